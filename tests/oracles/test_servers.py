"""Logs of the real servers: every field is right, or its record is reported."""

from contextlib import chdir
from pathlib import Path

from tests.oracles.cases import run_cases
from tests.oracles.servers import apache_logs, haproxy_logs, nginx_logs, rsyslog_logs
from tests.oracles.servers.comparing import compare
from tests.servers import program

SERVERS = {
    "nginx": nginx_logs,
    "apache2": apache_logs,
    "haproxy": haproxy_logs,
    "rsyslogd": rsyslog_logs,
}


def check_servers(seed, rng):
    right = 0
    for name, server in SERVERS.items():
        Path(name).mkdir()
        with chdir(name):
            counts = [compare(log) for log in server.written_logs(rng, formats=8, requests=30)]
        assert sum(counts) > 500, f"{name} logged too little, or too much was only reported"
        right += sum(counts)
    return right


def test_fields_are_right_or_reported():
    for name in SERVERS:
        program(name)
    run_cases(check_servers, quick=1)
