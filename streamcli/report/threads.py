"""Writes the text of one batch of groups while the next is being evaluated."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from threading import Thread

from streamcli.engine.scanning.pipeline import start_thread
from streamcli.sketches.answers import GroupBatch

_WORTH_A_THREAD = 2048  # groups


def rendered_batches(
    batches: Iterable[GroupBatch], render: Callable[[GroupBatch], bytes]
) -> Iterator[bytes]:
    """Yields the text of each batch in order.

    Only rendering goes to a second thread, since columns are copies that never change. So no thread
    still reads the sketch if the output is closed, and the scan goes on.
    """
    pending: _Rendering | None = None
    for batch in batches:
        before, pending = pending, _Rendering(batch, render)
        if before:
            yield before.text()
    if pending:
        yield pending.text()


class _Rendering:
    """The text of one batch, which a thread works on if the batch is large."""

    def __init__(self, batch: GroupBatch, render: Callable[[GroupBatch], bytes]) -> None:
        self._batch, self._render = batch, render
        self._text: bytes | None = None
        self._thread: Thread | None = None
        if len(batch.records) >= _WORTH_A_THREAD and not isinstance(batch.answers, list):
            self._thread = start_thread(self._try)

    def _try(self) -> None:
        with suppress(MemoryError):  # the main thread then tries again, and reports it
            self._text = self._render(self._batch)

    def text(self) -> bytes:
        if self._thread:
            self._thread.join()
        return self._render(self._batch) if self._text is None else self._text
