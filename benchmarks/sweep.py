"""Times each command at 1 to a million groups, to show any step in its cost."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.grouped import GROUP_COUNTS, SWEPT
from benchmarks.measure import Bench


def sweep_rows(bench: Bench, picture: Path) -> Iterator[list[str]]:
    """Gives the table's rows as they are measured, and then draws them."""
    yield ["Seconds, by groups", *(f"{groups:,}" for groups in GROUP_COUNTS)]
    seconds = {}
    for command in SWEPT:
        lines = {str(n): f"streamcli {command} --by g{n} sweep.csv" for n in GROUP_COUNTS}
        seconds[command] = [each.seconds for each in bench.by_turns(lines).values()]
        yield [f"`{command}`", *(f"{each:.2f}" for each in seconds[command])]
    _plot(seconds, picture)


def _plot(seconds: dict[str, list[float]], picture: Path) -> None:
    from matplotlib.figure import Figure  # late, since the commands would inherit its memory

    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for command, times in seconds.items():
        axes.plot(GROUP_COUNTS, times, marker="o", label=command.split()[0])
    axes.set(xscale="log", xlabel="groups", ylabel="seconds for 4 million rows", ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(picture, dpi=100)
