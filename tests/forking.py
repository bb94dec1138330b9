"""Runs the command line in a fork of a process that has already imported it.

Most of a test's time would otherwise go to starting Python. Each run is still a process of its
own, with pipes for its streams, and goes through the executable's `main`. With REAL_EXECUTABLE=1,
as in `.ci/run`, the tests start the executable instead, which also checks its late imports.
"""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_IMPORTED_AHEAD = ("cli", "engine", "expressions", "formats", "matching", "report", "sketches")
# Modules with these words in their names import Dask or pyarrow, whose threads a fork would lose.
_NEED_THREADS = ("arrow", "cluster", "columnar")


class ForkServer:
    """A process that forks once for each command line. It ends when the tests do."""

    def __init__(self, environment):
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__, str(theirs.fileno())],
                env=environment,
                pass_fds=[theirs.fileno()],
                **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            )

    def run(self, arguments, stdin, timeout):
        """Does what `subprocess.run` does with `input`, `timeout` and `capture_output`."""
        (in_read, in_write), (out_read, out_write), (err_read, err_write) = (
            os.pipe() for _ in range(3)
        )
        request = json.dumps([arguments, os.getcwd(), timeout]).encode()
        socket.send_fds(self._socket, [len(request).to_bytes(4)], [in_read, out_write, err_write])
        self._socket.sendall(request)
        for descriptor in (in_read, out_write, err_write):
            os.close(descriptor)
        with ThreadPoolExecutor(2) as pool:
            pool.submit(_write_all, in_write, stdin)
            errors, output = pool.submit(_read_all, err_read), _read_all(out_read)
        code = self._socket.recv(16)
        assert code, self._process.stderr.read().decode()
        return subprocess.CompletedProcess(arguments, int(code), output, errors.result())


def _write_all(descriptor, data):
    with suppress(BrokenPipeError), open(descriptor, "wb") as pipe:
        pipe.write(data)


def _read_all(descriptor):
    with open(descriptor, "rb") as pipe:
        return pipe.read()


def _import_ahead():
    root = Path(import_module("streamcli").__file__).parent
    for package in _IMPORTED_AHEAD:
        for path in sorted((root / package).rglob("[!_]*.py")):
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
            if not any(word in name for word in _NEED_THREADS):
                import_module(name)
    assert not {"distributed", "numpy", "pyarrow"} & sys.modules.keys()


def _serve(connection):
    _import_ahead()
    while True:
        length, streams, _, _ = socket.recv_fds(connection, 4, 3)
        if not length:
            return
        request = connection.recv(int.from_bytes(length), socket.MSG_WAITALL)
        if not (child := os.fork()):
            connection.close()
            _become_the_command(*json.loads(request), streams)
        for descriptor in streams:
            os.close(descriptor)
        connection.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


def _become_the_command(arguments, folder, timeout, streams):
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.chdir(folder)
    signal.alarm(timeout)
    sys.argv = arguments
    sys.modules["streamcli.cli.main"].main()


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
