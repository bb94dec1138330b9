"""The `import` command, which reads Apache DataSketches bytes."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import argument, define
from streamcli.cli.output import Output
from streamcli.cli.stderr import say
from streamcli.errors import SketchFileError
from streamcli.sketches.answers import Question
from streamcli.store import datasketches
from streamcli.store.saved import SavedSketch

_LARGEST = 1 << 30  # a Theta sketch of 2^26 values, before it is trimmed


@define("import", argument("path", "FILE"), options.save(), *options.styles())
def command(arguments: Arguments, path: str) -> None:
    """Read Apache DataSketches bytes as a sketch.

    An HLL sketch (LIST, SET, HLL_4, HLL_6 or HLL_8) becomes hll, and a compact Theta sketch (serial
    version 3 or 4) becomes kmv. Neither stores how many records it saw, so the count of records
    starts at 0.

    Memory: the size of the sketch.

    \b
    Example:
      streamcli import users.hll --save imported.sketch
    """
    output = Output(arguments)
    name = "stdin" if path == "-" else path
    try:
        with open(0 if path == "-" else path, "rb") as file:
            data = file.read(8)
            data += file.read(_LARGEST) if datasketches.is_datasketch(data) else b""
    except OSError as error:
        raise SketchFileError(f"{name}: {error.strerror}") from None
    saved = SavedSketch(datasketches.from_bytes(data, name))
    with arguments.storage.locked(say) as destination:
        if destination:
            destination.commit(saved)
    output.show((saved.report(saved.sketch.answer(Question())), saved))
