"""Starts Debian's web servers, proxies, databases and rsyslog on loopback, and stops them again.

Each runs in the foreground as a child process, with all of its files in a folder of the test.

    port = free_port()
    with nginx(folder, f"server {{ listen 127.0.0.1:{port}; return 200; }}", port):
        ...
"""

import getpass
import glob
import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.running import PATIENCE, wait_until

APACHE_MODULES = Path("/usr/lib/apache2/modules")
takes_seconds = pytest.mark.skipif(
    os.environ.get("REQUIRE_SERVERS") != "1", reason="it is slow, and REQUIRE_SERVERS is not set"
)


def program(name):
    """Returns the path of a server. Without it the test is skipped, unless REQUIRE_SERVERS=1."""
    folders = [os.environ["PATH"], "/usr/sbin", *glob.glob("/usr/lib/postgresql/*/bin")]
    return _required(name, shutil.which(name, path=os.pathsep.join(folders)))


def jar(name):
    """Returns the path of one of Debian's Java libraries, which is required as a server is."""
    path = f"/usr/share/java/{name}.jar"
    return _required(path, os.path.exists(path) and path)


def _required(name, path):
    if not path and os.environ.get("REQUIRE_SERVERS") == "1":
        pytest.fail(f"{name} is not installed, and REQUIRE_SERVERS is set")
    if not path:
        pytest.skip(f"{name} is not installed")
    return path


def free_port():
    """Returns a TCP port of 127.0.0.1 that nothing uses at the moment."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def free_ports(count):
    """Returns several such ports, all different."""
    ports = set()
    while len(ports) < count:
        ports.add(free_port())
    return list(ports)


def is_listening(port):
    """Tells whether 127.0.0.1 has a listener on the port, without a connection to be logged."""
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    return any(row[1] == f"0100007F:{port:04X}" and row[3] == "0A" for row in rows)


@contextmanager
def serving(command, folder, is_ready, stop=signal.SIGTERM, **variables):
    """Runs a server until the block ends. What it prints goes to NAME.out in the folder."""
    output = Path(folder, f"{Path(command[0]).name}.out")
    with output.open("wb") as file:
        process = subprocess.Popen(
            [str(each) for each in command],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            env=os.environ | variables,
            start_new_session=True,  # Apache signals its whole process group when it stops
        )
    try:
        wait_until(lambda: process.poll() is not None or is_ready())
        assert process.poll() is None, output.read_text(errors="replace")
        yield process
    finally:
        process.send_signal(stop)
        try:
            process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            raise


def _configuration(folder, name, text):
    path = Path(folder, name).absolute()
    path.write_text(text)
    return path


def nginx(folder, http, port, **variables):
    """Runs nginx with `http` as the inside of its http block. SIGUSR1 makes it reopen its logs."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    temporary = " ".join(f"{kind}_temp_path temporary;" for kind in kinds)
    text = f"""daemon off; master_process off; pid nginx.pid; error_log stderr;
        events {{}}
        http {{ {temporary}\n{http}\n}}"""
    path = _configuration(folder, "nginx.conf", text)
    command = [program("nginx"), "-e", "stderr", "-p", path.parent, "-c", path]
    return serving(command, folder, lambda: is_listening(port), signal.SIGQUIT, **variables)


def apache(folder, directives, port, modules=(), **variables):
    """Runs Apache with these directives, and with modules such as "remoteip" loaded."""
    names = ("mpm_prefork", "authz_core", *modules)
    loads = "".join(f"LoadModule {name}_module {APACHE_MODULES}/mod_{name}.so\n" for name in names)
    text = f"""{loads}ServerName localhost\nPidFile apache.pid\nDefaultRuntimeDir .
        ErrorLog apache.errors\nUser #65534\nGroup #65534
        Listen 127.0.0.1:{port}\n{directives}\n"""
    path = _configuration(folder, "apache.conf", text)
    command = [program("apache2"), "-d", path.parent, "-f", path, "-DFOREGROUND"]
    is_ready = Path(folder, "apache.pid").exists
    return serving(command, folder, lambda: is_ready() and is_listening(port), **variables)


def haproxy(folder, text, port, **variables):
    """Runs HAProxy with this configuration."""
    command = [program("haproxy"), "-db", "-f", _configuration(folder, "haproxy.cfg", text + "\n")]
    return serving(command, folder, lambda: is_listening(port), signal.SIGUSR1, **variables)


def rsyslog(folder, text, port, **variables):
    """Runs rsyslog with these rules, taking messages over TCP on the port."""
    listen = f'module(load="imtcp")\ninput(type="imtcp" address="127.0.0.1" port="{port}")\n'
    path = _configuration(folder, "rsyslog.conf", f"{listen}{text}\n")
    command = [program("rsyslogd"), "-n", "-i", "NONE", "-f", path]
    return serving(command, folder, lambda: is_listening(port), **variables)


def squid(folder, rules, port, **variables):
    """Runs Squid without a cache. It has no name server, so URLs must have addresses."""
    text = f"""http_port 127.0.0.1:{port}\nvisible_hostname localhost\npid_filename none
        cache deny all\ncache_log /dev/null\nnetdb_filename none\npinger_enable off
        dns_nameservers 127.0.0.1\nudp_incoming_address 127.0.0.1\nstrip_query_terms off
        shutdown_lifetime 0 seconds\n{rules}\n"""
    path = _configuration(folder, "squid.conf", text)
    command = [program("squid"), "-N", "-d1", "-n", f"test{port}", "-f", path]
    return serving(command, folder, lambda: is_listening(port), signal.SIGINT, **variables)


def mariadb(folder, setup, options, port, **variables):
    """Runs MariaDB on a new data folder, once it has run the statements of `setup`."""
    common = ["--no-defaults", f"--datadir={folder}/data", "--skip-name-resolve", "--skip-innodb"]
    common += ["--default-storage-engine=Aria", f"--user={getpass.getuser()}"]
    install = [program("mariadb-install-db"), *common, "--skip-test-db"]
    subprocess.run(install, check=True, capture_output=True, timeout=PATIENCE)
    command = [program("mariadbd"), *common, "--bind-address=127.0.0.1", f"--port={port}"]
    command += [f"--socket={folder}/socket", *options]
    command += [f"--init-file={_configuration(folder, 'setup.sql', setup)}"]
    return serving(command, folder, lambda: is_listening(port), **variables)


@contextmanager
def postgresql(folder, user, settings, port):
    """Runs PostgreSQL on a new data folder, and yields the path of its log."""
    # It refuses to run as root.
    as_nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] * (not os.getuid())
    install = [*as_nobody, program("initdb"), "--no-sync", "--no-locale", "-U", user, "data"]
    subprocess.run(install, cwd=folder, check=True, capture_output=True, timeout=PATIENCE)
    settings = {"listen_addresses": "127.0.0.1", "unix_socket_directories": "", **settings}
    command = [*as_nobody, program("postgres"), "-D", "data", "-p", port]
    command += [f"--{name}={value}" for name, value in settings.items()]
    log = Path(folder, f"{Path(command[0]).name}.out")
    with serving(command, folder, lambda: "ready to accept connections" in log.read_text()):
        yield log
