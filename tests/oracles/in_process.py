"""Runs command lines in this process, which is some thirty times as fast as starting one."""

import gc
import io
import json
import os
import shlex
import signal
import tempfile
import threading
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from typing import NamedTuple
from unittest.mock import patch

from streamcli.cli.main import run
from streamcli.engine.scanning import text_scan
from streamcli.formats import columnar_pieces
from streamcli.formats.packets import reader
from streamcli.sources import blocks, files
from streamcli.writing import replaced_paths

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Outcome(NamedTuple):
    command: str
    code: int
    out: bytes
    err: str
    block: int | None

    def report(self):
        assert self.code == 0, self
        return json.loads(self.out)


def streamcli(*words, stdin=b"", block=None):
    """Runs a command line. With `block`, input is parsed about that many bytes at a time."""
    errors, handlers = io.StringIO(), {number: signal.getsignal(number) for number in _SIGNALS}
    replaced_paths.clear()
    with ExitStack() as stack:
        output = stack.enter_context(tempfile.TemporaryFile())
        stack.enter_context(_redirected(1, output.fileno()))
        stack.enter_context(_piped(stdin))
        stack.enter_context(redirect_stderr(errors))
        if block:
            stack.enter_context(_small_blocks(block))
        try:
            code = run(list(words))
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
            gc.enable()
        output.seek(0)
        outcome = Outcome(shlex.join(words), code, output.read(), errors.getvalue(), block)
    assert "that is a fault of streamcli" not in outcome.err, outcome
    return outcome


@contextmanager
def _redirected(descriptor, target):
    saved = os.dup(descriptor)
    os.dup2(target, descriptor)
    try:
        yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)


@contextmanager
def _piped(data):
    reading, writing = os.pipe()

    def write():
        with suppress(BrokenPipeError), open(writing, "wb") as pipe:
            pipe.write(data)

    writer = threading.Thread(target=write)
    writer.start()
    try:
        with _redirected(0, reading):
            yield
    finally:
        os.close(reading)
        writer.join()


@contextmanager
def _small_blocks(size):
    """Makes a small input take the paths of a large one: many reads, many blocks, and threads."""
    with (
        patch.object(files, "CHUNK", size),
        patch.object(blocks, "_block_size", lambda text, terminator: size),
        patch.object(text_scan, "_NOT_WORTH_THREADS", 0),
        patch.object(reader, "_BLOCK_SIZE", size),
        patch.object(columnar_pieces, "_ROWS", max(size // 50, 1)),
    ):
        yield
