"""Tells the failures of files that last from those that a rotation causes for a moment."""

import time
from collections.abc import Mapping
from typing import NamedTuple

from streamcli.engine.resuming.watchlist import Status
from streamcli.sources.rotation import is_rotated

_GRACE_SECONDS = 2
_RETRY_SECONDS = 60


class _Failure(NamedTuple):
    status: Status | None
    since: float
    is_reported: bool = False


class Failures:
    """The files and names that failed at the last look."""

    def __init__(self) -> None:
        self._failures: dict[str, _Failure] = {}

    def lasting(self, failed: Mapping[str, Status | None], *, are_final: bool) -> list[str]:
        """Takes all that fails now, and returns what has newly turned out to go on failing.

        A rotated file that is still changing is being copied or compressed, and is not damaged.
        """
        now, before, lasting = time.monotonic(), self._failures, []
        self._failures = {}
        for path, status in failed.items():
            failure = before.get(path)
            if not failure or (failure.status != status and is_rotated(path)):
                failure = _Failure(status, now)
            if not failure.is_reported and (are_final or now >= failure.since + _GRACE_SECONDS):
                failure = failure._replace(is_reported=True)
                lasting.append(path)
            self._failures[path] = failure._replace(status=status)
        return lasting

    def reported(self) -> list[str]:
        """Returns all that has turned out to go on failing, and still does."""
        return [path for path, failure in self._failures.items() if failure.is_reported]

    def resting(self, statuses: Mapping[str, Status]) -> dict[str, Status]:
        """Returns the reported files that are unchanged, and not yet due to be tried again."""
        now, resting = time.monotonic(), {}
        for path, failure in self._failures.items():
            if not failure.is_reported or not failure.status:
                continue
            if now > failure.since + _RETRY_SECONDS:
                self._failures[path] = failure._replace(since=now)
            elif failure.status == statuses.get(path):
                resting[path] = failure.status
        return resting
