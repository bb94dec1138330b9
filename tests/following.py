"""Drives a command that goes on until it is stopped."""

import io
import json
import re
import signal
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from tests.running import PATIENCE, as_bytes, start, wait_until


def append(name, text):
    with open(name, "ab") as file:
        file.write(as_bytes(text))


class Standing:
    """A running command, whose stderr goes to a hidden file. It ends with the context."""

    def __init__(self, line, **more):
        with open(".errors", "wb") as errors:
            self.job = start(line, stderr=errors, **more)
        self._stdout = self.job.stdout and io.BufferedReader(self.job.stdout)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.job.kill()
        self.job.communicate()
        assert "Traceback" not in self.errors

    @property
    def errors(self):
        return Path(".errors").read_text()

    def line(self):
        """Returns the next line of output. The alarm ends a test that would hang."""
        signal.alarm(PATIENCE)
        line = self._stdout.readline()
        signal.alarm(0)
        assert line, self.errors
        return line.decode()

    def report_where(self, holds):
        """Returns the first JSON report from now on of which something holds."""
        deadline = time.monotonic() + PATIENCE
        while not holds(report := json.loads(self.line())):
            assert time.monotonic() < deadline, (report, self.errors)
        return report

    def reaches(self, records):
        """Waits for a report with that many records, and checks that the next few agree."""
        self.report_where(lambda report: report["records"] >= records)
        for _ in range(3):
            report = json.loads(self.line())
            assert report["records"] == records, self.errors
        return report

    def says(self, text):
        wait_until(lambda: text in self.errors or self.job.poll() is not None)
        assert text in self.errors

    def stop(self):
        """Sends SIGTERM, and returns the rest of the output."""
        self.job.terminate()
        rest = self._stdout.read().decode() if self._stdout else ""
        assert self.job.wait(PATIENCE) == 128 + signal.SIGTERM, self.errors
        return rest


class Served(Standing):
    """A running command that listens on a free port."""

    def __init__(self, line, port=0, **more):
        super().__init__(f"{line} --listen {port}", **more)
        self.says("serving http://127.0.0.1:")
        self.port = int(re.search(r"127\.0\.0\.1:(\d+)", self.errors)[1])

    def ask(self, path, method="GET"):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)) as connection:
            connection.request(method, path)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response

    def serves(self, path, text):
        wait_until(lambda: text in self.ask(path).text)
