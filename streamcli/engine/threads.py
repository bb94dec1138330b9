"""Runs tasks side by side, and finishes their results in order."""

import os
import threading
from collections.abc import Callable, Iterator
from typing import TypeVar

from streamcli.reading.stopping import Stop

Result = TypeVar("Result")
_MOST_BY_DEFAULT = 4  # each holds a few MB, and the ordered step soon sets the pace


def default_jobs() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


def in_order(
    tasks: Iterator[Callable[[], Result]], finish: Callable[[Result], None], jobs: int, stop: Stop
) -> None:
    """Each thread finishes its own result, which is then still in its cache.

    A failure is raised in its turn too, after everything before it has been finished.
    """
    taking = threading.Lock()
    last_turn = [threading.Lock()]
    failures: list[BaseException] = []

    def step() -> bool:
        task, failure, mine = None, None, threading.Lock()
        mine.acquire()
        with taking:
            before, last_turn[0] = last_turn[0], mine
            try:
                task = None if failures else next(tasks, None)
            except BaseException as error:
                failure = error
        try:
            try:
                result = [task()] if task else []
            finally:
                before.acquire()
            if failure:
                raise failure
            if result and not failures:
                finish(result[0])
        except BaseException as error:
            failures.append(error)
            stop.request()
        finally:
            mine.release()
        return bool(task) and not failures

    def work() -> None:
        while step():
            pass

    helpers = [threading.Thread(target=work, daemon=True) for _ in range(jobs - 1)]
    for helper in helpers:
        helper.start()
    work()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
