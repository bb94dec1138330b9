"""The `export` command, which writes a sketch as Apache DataSketches bytes."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import PATH, argument, define, option
from streamcli.cli.stderr import say
from streamcli.query import values
from streamcli.sketches.capabilities import in_window
from streamcli.store import datasketches
from streamcli.store.sketch_file import load
from streamcli.store.storage import refuse_terminal
from streamcli.store.target import Target


def _serial_version(text: str) -> int:
    return values.natural(text, 3, 4)


@define(
    "export",
    argument("file", "FILE"),
    option("--save", "Write the bytes to this file, not to stdout.", PATH, "OUT"),
    options.question(),
    option(
        "--serial-version",
        "Write a Theta sketch in version 3 (the default), or compressed in 4.",
        _serial_version,
        "3|4",
    ),
)
def command(arguments: Arguments, file: str, save: str = "-", serial_version: int = 3) -> None:
    """Write a sketch as Apache DataSketches bytes.

    hll and pcsa become an HLL sketch, and kmv a compact Theta one. Keys are hashed as strings.

    Memory: the size of the sketch.

    \b
    Example:
      streamcli export users.sketch --save users.hll
    """
    refuse_terminal(save)
    saved = load(file, arguments.question_name)
    saved.catch_up()
    data = datasketches.to_bytes(in_window(saved.sketch), file, serial_version)
    with Target(save, datasketches.is_datasketch, say, "DataSketches") as target:
        target.commit([data])
    if saved.selection.ignore_case:
        say(
            f"the keys of {file} were folded to lower case, but the exported sketch does "
            "not record that"
        )
