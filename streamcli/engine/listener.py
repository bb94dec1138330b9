"""The interface through which a run talks to its front end."""

from contextlib import AbstractContextManager, nullcontext

from streamcli.engine.scanning.scan import Scan
from streamcli.sources.stopping import Stop


class Listener:
    """Receives the events of a run. The defaults are silent, and never stop it."""

    def note(self, message: str) -> None:
        """Receives a message for the user: a doubt, or a reason for waiting."""

    def stopper(self) -> Stop:
        """Returns what can stop the run. It is called once the sketch file is locked and loaded."""
        return Stop()

    def watching(self, scan: Scan) -> AbstractContextManager[None]:
        """Returns a context to enter around a scan without --every, such as a progress bar."""
        return nullcontext()

    def report(self) -> None:
        """Is called when --every asks for a report. The aggregators are up to date then."""
