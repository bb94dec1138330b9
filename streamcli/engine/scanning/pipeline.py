"""Runs tasks on several threads, and finishes their results in order."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from streamcli.sources.stopping import LONGEST_WAIT, Stop
from streamcli.threads import start_thread

Result = TypeVar("Result")
Outcome = TypeVar("Outcome")
_MOST_BY_DEFAULT = 4  # threads: each holds a few MB, and the ordered step soon sets the pace


def default_jobs() -> int:
    """Returns the number of threads to use where --jobs is not given."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_BY_DEFAULT)


class Pipeline(Generic[Result]):
    """Takes tasks from an iterator, runs them in parallel, and finishes each result in order.

    Taking a task and finishing a result are serial, and either may be the slow step. So a thread
    stays with one of them while it can, and turns to running tasks only when it cannot. Waking a
    thread for each block would cost as much as the block does.
    """

    def __init__(
        self,
        tasks: Iterator[Callable[[], Result]],
        finish: Callable[[Result], None],
        stop_on_failure: Stop | None,
    ) -> None:
        self._tasks, self._finish, self._stop = tasks, finish, stop_on_failure
        self._changed = threading.Condition(threading.Lock())
        self._waiting: deque[tuple[int, Callable[[], Result]]] = deque()
        self._ready: dict[int, Result | BaseException] = {}
        self._taken = self._finished = self._most_in_flight = 0
        self._is_taking = self._is_finishing = self._is_exhausted = False
        self._failure: BaseException | None = None

    def run(self, jobs: int, most_in_flight: int = 0) -> None:
        """Works on `jobs` threads, the calling one among them, until all tasks are finished.

        A task's exception is raised in its turn, after all earlier results have been finished.
        `most_in_flight` limits the tasks that are taken but not finished, which bounds memory.
        """
        self._most_in_flight = most_in_flight or (jobs + 2 if jobs > 1 else 1)
        workers = [start_thread(self._work) for _ in range(jobs - 1)]
        self._work()
        for worker in filter(None, workers):
            worker.join()
        if self._failure:
            raise self._failure

    def _work(self) -> None:
        with self._changed:
            try:
                while not (self._failure or (self._is_exhausted and self._finished == self._taken)):
                    self._step()
            except MemoryError as error:
                self._failure = error
            self._changed.notify_all()

    def _step(self) -> None:
        in_flight = self._taken - self._finished
        has_room = in_flight < self._most_in_flight and not self._is_exhausted
        if self._finished in self._ready and not self._is_finishing:
            self._finish_next()
        elif has_room and not self._is_taking:
            self._take()
        elif self._waiting:
            number, task = self._waiting.popleft()
            self._ready[number] = self._run_unlocked(task)
        else:
            self._changed.wait(LONGEST_WAIT)

    def _run_unlocked(self, step: Callable[[], Outcome]) -> Outcome | BaseException:
        """Runs a step with the lock released, and returns its result or its exception."""
        self._changed.notify()  # there may be more to do than this
        self._changed.release()
        try:
            return step()
        except BaseException as error:
            return error
        finally:
            self._changed.acquire()

    def _take(self) -> None:
        self._is_taking = True
        task = self._run_unlocked(lambda: next(self._tasks, None))
        self._is_taking, self._is_exhausted = False, not callable(task)
        if isinstance(task, BaseException):
            self._ready[self._taken] = task
        elif task:
            self._waiting.append((self._taken, task))
        self._taken += task is not None

    def _finish_next(self) -> None:
        result = self._ready.pop(self._finished)
        if isinstance(result, BaseException):
            self._failure = result
        else:
            self._is_finishing = True
            self._failure = self._run_unlocked(lambda: self._finish(result))
            self._is_finishing = False
            self._finished += 1
        if self._failure and self._stop:
            self._stop.request()  # wakes a thread that waits for input
