"""What a run tells its front end."""

from contextlib import AbstractContextManager, nullcontext

from streamcli.engine.scanning.scan import Scan
from streamcli.sources.stopping import Stop


class Listener:
    def note(self, message: str) -> None:
        """Something to doubt, or to wait for."""

    def stopper(self) -> Stop:
        """Asked for once the lock is held, just before the reading."""
        return Stop()

    def watching(self, scan: Scan) -> AbstractContextManager[None]:
        """Around a scan that makes no reports."""
        return nullcontext()

    def report(self) -> None:
        """A standing report is due. The lanes have settled."""
