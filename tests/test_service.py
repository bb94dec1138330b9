"""The service among real components on loopback: nginx, logrotate, Prometheus and systemd."""

import json
import os
import random
import re
import shlex
import subprocess
from collections import Counter
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

from tests.following import Served
from tests.running import BIN, PATIENCE, ROOT, SAMPLES, wait_until, write
from tests.servers import free_port, is_listening, nginx, program, serving, takes_seconds

STATUSES = ["200", "200", "200", "404", "503"]
JOB = """[questions]
statuses = "count --by status"
paths = "top -f path"
minutes = "count --per 1m --keep 1h"
"""


def prometheus(target_port, port):
    """Runs Prometheus, which scrapes one port of loopback five times a second."""
    text = f"""scrape_configs:
      - job_name: test
        scrape_interval: 200ms
        static_configs: [targets: ["127.0.0.1:{target_port}"]]\n"""
    command = [
        program("prometheus"),
        f"--config.file={write('prometheus.yml', text)}",
        f"--web.listen-address=127.0.0.1:{port}",
        "--storage.tsdb.path=prometheus.data",
    ]
    return serving(command, ".", lambda: is_listening(port))


def get(port, path):
    with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read()


def stored(port, query, label=None):
    """Returns the values that Prometheus has for a query, by one of their labels."""
    status, body = get(port, f"/api/v1/query?{urlencode({'query': query})}")
    result = json.loads(body)["data"]["result"] if status == 200 else []
    return {each["metric"].get(label): float(each["value"][1]) for each in result}


def rotate(web_server):
    """Rotates as Debian's package of nginx does, and waits until the log has been reopened."""
    log = Path("access.log").resolve()
    reopen = f"postrotate\nkill -USR1 {web_server.pid}\nendscript"
    write("rotation.conf", f"{log} {{\nrotate 20\ncreate\ncompress\ndelaycompress\n{reopen}\n}}\n")
    os.chmod("rotation.conf", 0o644)
    subprocess.run([program("logrotate"), "-f", "-s", "state", "rotation.conf"], check=True)
    open_files = Path(f"/proc/{web_server.pid}/fd")
    wait_until(lambda: str(log) in map(os.path.realpath, open_files.iterdir()))


@takes_seconds
def test_prometheus_stores_the_requests_that_nginx_answered():
    ports = set()
    while len(ports) < 3:
        ports.add(free_port())
    web_port, service_port, query_port = ports
    locations = "".join(f"location /{each} {{ return {each}; }}" for each in set(STATUSES))
    site = f"access_log access.log; server {{ listen 127.0.0.1:{web_port}; {locations} }}"
    write("job", JOB)
    command = "run job --follow access.log --update s --every 50ms --label site=shop"
    rng, sent = random.Random(0), Counter()

    def send_and_rotate():
        for status in rng.choices(STATUSES, k=60):
            assert get(web_port, f"/{status}")[0] == int(status)
            sent[status] += 1
        rotate(web_server)

    def by_status():
        return stored(query_port, 'streamcli_estimate{question="statuses",site="shop"}', "group")

    with prometheus(service_port, query_port), nginx(".", site, web_port) as web_server:
        for _ in range(3):
            with Served(command, service_port):  # which is killed at the end
                wait_until(lambda: get(service_port, "/metrics")[0] == 200)
                send_and_rotate()
                wait_until(lambda: by_status() == sent)
                send_and_rotate()
            send_and_rotate()
        with Served(command, service_port) as service:
            wait_until(lambda: by_status() == sent)
            paths = stored(query_port, 'streamcli_key{question="paths"}', "key")
            assert paths == {f"/{status}": count for status, count in sent.items()}
            in_all = stored(query_port, 'sum(streamcli_estimate{question="minutes"})')
            most_ever = stored(query_port, "max(max_over_time(streamcli_records[1h]))")
            assert in_all == most_ever == {None: 540}
            service.stop()


def test_the_systemd_unit_of_the_recipes():
    (unit,) = re.findall(r"^```ini\n(.*?)^```", (ROOT / "docs/recipes.md").read_text(), re.M | re.S)
    write("streamcli.service", unit.replace("/usr/local/bin", str(BIN)))
    verify = [program("systemd-analyze"), "verify", "--man=no", "./streamcli.service"]
    done = subprocess.run(verify, capture_output=True, text=True, timeout=PATIENCE)
    # A misspelled setting is only a warning, which names the unit.
    assert (done.returncode, "streamcli" in done.stderr) == (0, False), done.stderr

    _, *words = shlex.split(re.search(r"^ExecStart=(.*)", unit.replace("\\\n", ""), re.M)[1])
    line = shlex.join(words).replace("/var/lib/streamcli/", "")
    line = re.sub("/etc/streamcli|/var/log/nginx", str(SAMPLES), line)
    with Served(line) as service:
        service.serves("/metrics", 'streamcli_records{question="traffic"} 2000\n')
        service.stop()
    assert f"SuccessExitStatus={service.job.returncode}\n" in unit
