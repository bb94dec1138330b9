import click

from streamcli.cli.command import PATH, argument, define, option
from streamcli.cli.given import Given
from streamcli.cli.saving import refuse_terminal
from streamcli.cli.talk import say
from streamcli.store import datasketches
from streamcli.store.sketch_file import load
from streamcli.store.target import Target


@define(
    "export",
    argument("file", "FILE"),
    option("--save", "Where to write the bytes (stdout).", PATH, "OUT"),
    option("--serial-version", "Of Theta: 3, or 4 (compressed).", click.IntRange(3, 4), "3|4"),
)
def command(given: Given) -> None:
    """Write a sketch as Apache DataSketches bytes.

    hll becomes an HLL sketch, and kmv a compact Theta sketch. Keys are hashed as strings are.

    Memory: the size of the sketch.

    \b
    Example:
      streamcli export users.sketch --save users.hll
    """
    path, out = given["file"], given.get("save", "-")
    refuse_terminal(out)
    saved = load(path)
    saved.catch_up()
    data = datasketches.to_bytes(saved.sketch.in_window(), path, given.get("serial_version", 3))
    with Target(out, datasketches.is_datasketch, say, "DataSketches") as target:
        target.commit([data])
    if saved.options.ignore_case:
        say(f"the keys of {path} were folded to lower case, which the exported bytes cannot say")
