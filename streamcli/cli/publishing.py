"""Renders each report in the three forms that --listen serves."""

import time

from streamcli.cli.arguments import Arguments
from streamcli.cli.output import Shown, page_title, refresh_seconds
from streamcli.cli.server import Server
from streamcli.report.as_json import job_pieces, json_pieces
from streamcli.report.notes import collecting_notes
from streamcli.report.page.document import document
from streamcli.report.page.panels import panels
from streamcli.report.prometheus import prometheus_pieces
from streamcli.sketches.answers import Distribution, Groups, Report


class Publisher:
    """Keeps a server supplied with the latest reports. The port is bound when it is constructed.

    Attributes:
        notes: The notes on the answers that are being served.
    """

    def __init__(self, arguments: Arguments) -> None:
        assert arguments.display.listen
        self._display, self._title = arguments.display, page_title()
        self._server = Server(arguments.display.listen)
        self.url = f"http://{self._server.address}/"
        self._rendered: object = None  # the counts and windows of the reports last rendered
        self._panels = ""
        self.notes: list[str] = []

    def publish(self, shown: list[Shown], warnings: tuple[str, ...]) -> list[Shown]:
        """Replaces what is served, and returns the same reports, to be printed too."""
        bodies = dict(self._server.bodies)
        state = [
            (report.records, report.skipped, report.expired, report.window, report.partial)
            for report, _ in shown
        ]
        if state != self._rendered:  # an idle service would spend most of its time on rendering
            shown = [(_reiterable(report), saved) for report, saved in shown]
            reports = {saved.name: report for report, saved in shown}
            self.notes = []
            noting = {
                name: collecting_notes(report, self.notes, name and f"{name}: ")
                for name, report in reports.items()
            }
            as_json = json_pieces(noting[""]) if "" in noting else job_pieces(noting)
            bodies["/json"] = b"".join(as_json)
            bodies["/metrics"] = b"".join(prometheus_pieces(reports, self._display.label))
            self._rendered, self._panels = state, panels(reports)
        status = time.strftime("As of %Y-%m-%d %H:%M:%S %Z")
        refresh = refresh_seconds(self._display)
        bodies["/"] = document(self._title, self._panels, status, (*warnings, *self.notes), refresh)
        self._server.bodies = bodies
        return shown


def _reiterable(report: Report) -> Report:
    """Returns a report whose answer has lists for iterators, so that each form can read it."""
    answer = report.answer
    if isinstance(answer, Groups):
        return report._replace(answer=answer._replace(batches=list(answer.batches)))
    if isinstance(answer, Distribution):
        return report._replace(answer=answer._replace(buckets=list(answer.buckets)))
    return report
