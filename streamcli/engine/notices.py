"""Keeps a run that goes on for months from repeating its messages."""

import re
import time
from collections.abc import Callable, Iterable

_QUIET_SECONDS = 3600
_MOST_REMEMBERED = 1000


class Notices:
    """Passes each message on at most once an hour."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._said_at: dict[str, float] = {}
        self._tallies: dict[str, str] = {}

    def note(self, message: str) -> None:
        """Passes on a message, unless it has been passed on lately."""
        if message and self._is_due(message):
            self._say(message)

    def note_tallies(self, messages: Iterable[str]) -> None:
        """Passes on those messages with running counts that have changed, and are due again."""
        tallies = {}
        for message in messages:
            topic = re.sub(r"\d[\d,]*(?: records?)?| \(.*?\)", "", message)
            tallies[topic] = self._tallies.get(topic, "")
            if message != tallies[topic] and self._is_due(topic):
                tallies[topic] = message
                self._say(message)
        self._tallies = tallies

    def note_final_tallies(self, messages: Iterable[str]) -> None:
        """Passes on the last state of the running counts, where it has not been passed on yet."""
        for message in messages:
            if message not in self._tallies.values():
                self._say(message)

    def _is_due(self, topic: str) -> bool:
        now = time.monotonic()
        if topic in self._said_at and now < self._said_at[topic] + _QUIET_SECONDS:
            return False
        self._said_at.pop(topic, None)
        self._said_at[topic] = now
        if len(self._said_at) > _MOST_REMEMBERED:
            del self._said_at[next(iter(self._said_at))]
        return True
