"""nginx's error log and Squid's access log, as Debian's servers write them."""

import socket
import struct
import threading
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest

from tests.components.reading import LOCAL_ZONE, assert_times_between, column, format_of
from tests.running import PATIENCE, wait_until
from tests.servers import free_port, nginx, squid, takes_seconds

TRACE = b"PHP message: PHP Fatal error: no stock\nStack trace:\n#0 {main}"


@pytest.fixture
def closed_port():
    """A port that refuses connections, and that no other program can take meanwhile."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def fetch(port, method, target, headers=None, client="127.0.0.1"):
    connection = HTTPConnection("127.0.0.1", port, PATIENCE, source_address=(client, 0))
    with closing(connection):
        connection.request(method, target, headers=headers or {})
        response = connection.getresponse()
        return response.status, response.read()


@contextmanager
def failing_application():
    """Answers one FastCGI request, with a trace on stderr. Yields its port."""
    records = [
        (7, TRACE),
        (6, b"Status: 500\r\nContent-Length: 0\r\n\r\n"),
        (6, b""),
        (3, bytes(8)),
    ]
    reply = b"".join(struct.pack(">BBHHxx", 1, kind, 1, len(each)) + each for kind, each in records)

    def answer():
        with listener.accept()[0] as connection:
            connection.recv(1 << 16)
            connection.sendall(reply)
            connection.shutdown(socket.SHUT_WR)
            while connection.recv(1 << 16):  # closing with unread bytes would reset it
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        thread = threading.Thread(target=answer)
        thread.start()
        yield listener.getsockname()[1]
        thread.join()


def test_nginx_error_log(folder, closed_port):
    port, log, start = free_port(), folder / "error.log", time.time()
    with failing_application() as application:
        server = f"""access_log off; server {{
            listen 127.0.0.1:{port}; server_name shop; root {folder}; error_log {log} warn;
            location /api {{ proxy_pass http://127.0.0.1:{closed_port}; }}
            location /pay {{ fastcgi_pass 127.0.0.1:{application}; }}
            location /admin {{ deny all; }} }}"""
        requests = [
            ("GET", '/no%20such,"file"?a=1', "a.example:8080", "127.0.0.2", 404),
            ("POST", "/api/orders", "b.example", "127.0.0.3", 502),
            ("PUT", "/pay", "c.example", "127.0.0.4", 500),
            ("DELETE", "/admin", "d.example", "127.0.0.5", 403),
        ]
        with nginx(folder, server, port):
            for method, path, host, client, status in requests:
                headers = {"Host": host, "Referer": f"http://{host}/"}
                assert fetch(port, method, path, headers, client)[0] == status
    methods, paths, hosts, clients, _ = map(list, zip(*requests, strict=True))
    assert format_of(log) == "nginx-error"
    assert column(log, "level") == ["error"] * 4
    assert column(log, "ip") == clients
    assert column(log, "method") == methods
    assert column(log, "path") == paths
    assert column(log, "host") == [host.partition(":")[0] for host in hosts]
    assert column(log, "referer") == [f"http://{host}/" for host in hosts]
    assert column(log, "upstream") == [
        f"http://127.0.0.1:{closed_port}/api/orders",
        f"fastcgi://127.0.0.1:{application}",
    ]
    assert column(log, "message") == [
        f'open() "{folder}/no such,"file"" failed (2: No such file or directory)',
        "connect() failed (111: Connection refused) while connecting to upstream",
        'FastCGI sent in stderr: "PHP message: PHP Fatal error: no stock',
        "access forbidden by rule",
    ]
    assert_times_between(log, start, time.time(), LOCAL_ZONE)


@takes_seconds
def test_squid_access_log(folder, closed_port):
    origin, log, start = free_port(), folder / "access.log", time.time()
    site = f"access_log off; server {{ listen 127.0.0.1:{origin}; return 200 {'x' * 3000}; }}"
    rules = f"""access_log stdio:{log}
        acl blocked src 127.0.0.4
        http_access deny blocked
        http_access allow all"""
    requests = [
        ("GET", f"http://127.0.0.1:{origin}/a?b=1", "127.0.0.2", 200, "TCP_MISS"),
        ("POST", f"http://127.0.0.1:{closed_port}/down", "127.0.0.3", 503, "TCP_MISS"),
        ("GET", f"http://127.0.0.1:{origin}/c", "127.0.0.4", 403, "TCP_DENIED"),
        ("CONNECT", f"127.0.0.1:{origin}", "127.0.0.4", 403, "TCP_DENIED"),
    ]
    with nginx(folder, site, origin), squid(folder, rules, port := free_port()):
        sizes = []
        for method, url, client, expected, _ in requests:
            status, body = fetch(port, method, url, client=client)
            assert status == expected
            sizes.append(len(body))
            wait_until(lambda: log.read_text().count("\n") == len(sizes))
    methods, urls, clients, statuses, codes = map(list, zip(*requests, strict=True))
    assert format_of(log) == "squid"
    assert column(log, "ip") == clients
    assert column(log, "method") == methods
    assert column(log, "url") == urls
    assert column(log, "path") == ["/a?b=1", "/down", "/c"]
    assert column(log, "host") == ["127.0.0.1"] * 4
    assert column(log, "status") == list(map(str, statuses))
    assert [code.removesuffix("_ABORTED") for code in column(log, "code")] == codes
    for logged, size in zip(column(log, "bytes"), sizes, strict=True):
        assert size < int(logged) < size + 1000  # Squid counts the headers too
    assert 0 <= sum(map(float, column(log, "duration"))) <= time.time() - start
    assert_times_between(log, start, time.time())
