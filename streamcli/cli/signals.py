"""Handles Ctrl-C, SIGTERM and a hang-up, which end a run at once or let a scan stop early."""

import os
import signal
import sys
import time
from collections.abc import Callable
from typing import NoReturn

from streamcli.cli.stderr import say_failure
from streamcli.sources.stopping import Stop, Stopped

_PARSING_SECONDS = 2  # after a signal, for a block that a slow pattern holds up
_REPEAT_SECONDS = 0.001  # by then a finaliser has returned
_ECHO_SECONDS = 1  # `timeout` and `sudo` deliver one signal twice


class Interrupted(BaseException):
    """A signal asked the process to end."""

    def __init__(self, number: int) -> None:
        self.number, self.exit_code = number, 128 + number


def _handle(handler: Callable[[int, object], None]) -> None:
    signal.signal(signal.SIGINT, handler)
    signal.signal(signal.SIGTERM, handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, handler)


def raise_on_signals() -> None:
    """Makes the next signal raise Interrupted, and those after it do nothing."""

    def interrupt(number: int, frame: object) -> NoReturn:
        _handle(lambda number, frame: None)  # lets the cleaning up finish
        raise Interrupted(number)

    def repeat_if_swallowed(failure: "sys.UnraisableHookArgs") -> None:
        # Python drops an exception that is raised inside a finaliser, as imports run them.
        if not isinstance(failure.exc_value, Interrupted):
            sys.__unraisablehook__(failure)
            return
        number = failure.exc_value.number
        _handle(interrupt)
        signal.signal(signal.SIGALRM, lambda *_: signal.raise_signal(number))
        signal.setitimer(signal.ITIMER_REAL, _REPEAT_SECONDS)

    _handle(interrupt)
    sys.unraisablehook = repeat_if_swallowed


class GentleStop(Stop):
    """Makes a signal only stop the reading, so that the run can still report and save.

    A second signal ends the process at once, and so does the end of the `grace` seconds, if any.
    """

    def __init__(self, grace: float = 0) -> None:
        super().__init__()
        self.exit_code = 0
        self._grace, self._since = grace, 0.0
        _handle(self._on_signal)

    def _on_signal(self, number: int, frame: object) -> None:
        if not self.exit_code:
            self.exit_code, self._since = 128 + number, time.monotonic()
            self.request()
            signal.signal(signal.SIGALRM, self._on_alarm)
            signal.setitimer(signal.ITIMER_REAL, self._grace or _PARSING_SECONDS, _PARSING_SECONDS)
        elif time.monotonic() > self._since + _ECHO_SECONDS:
            self._leave()

    def _on_alarm(self, number: int, frame: object) -> None:
        if self._grace:
            self._leave()
        if self.is_parsing:
            raise Stopped

    def _leave(self) -> NoReturn:
        say_failure("")
        os._exit(self.exit_code)
