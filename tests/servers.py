"""Starts Debian's nginx, Apache, HAProxy and rsyslog on loopback, and stops them again.

Each runs in the foreground as a child process, with all of its files in a folder of the test.

    port = free_port()
    with nginx(folder, f"server {{ listen 127.0.0.1:{port}; return 200; }}", port):
        ...
"""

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


def program(name):
    """Returns the path of a server. Without it the test is skipped, unless REQUIRE_SERVERS=1."""
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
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
