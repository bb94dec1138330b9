"""Threads for work that kernels do without the GIL."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from threading import Thread
from typing import Generic, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def start_thread(work: Callable[[], None]) -> Thread | None:
    """Starts a thread, or returns None if a limit on memory or processes allows no more."""
    thread = Thread(target=work, daemon=True)
    try:
        thread.start()
    except RuntimeError:
        return None
    return thread


def map_on_threads(
    function: Callable[[Item], Result], items: Iterable[Item], is_large: Callable[[Item], bool]
) -> Iterator[Result]:
    """Yields the result for each item in order, and works on two large items at a time.

    The items themselves are made on the calling thread. The function must have no side effects,
    since it is called again here if it fails on another thread, so that its error is raised here.
    """
    pending: _Call[Item, Result] | None = None
    for item in items:
        before, pending = pending, _Call(function, item, on_thread=is_large(item))
        if before:
            yield before.result()
    if pending:
        yield pending.result()


class _Call(Generic[Item, Result]):
    """One call of a function, which is made on a thread, or else when its result is asked for."""

    def __init__(self, function: Callable[[Item], Result], item: Item, *, on_thread: bool) -> None:
        self._function, self._item = function, item
        self._results: list[Result] = []
        self._thread = start_thread(self._try) if on_thread else None

    def _try(self) -> None:
        with suppress(Exception):
            self._results.append(self._function(self._item))

    def result(self) -> Result:
        if self._thread:
            self._thread.join()
        return self._results.pop() if self._results else self._function(self._item)
