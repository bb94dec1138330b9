"""Makes the command line start faster, since start-up is much of a short run's time."""

import gc
import os
import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _LateInspect(ModuleType):
    """A stand-in for the module `inspect`, which imports the real one when it is first used.

    That import takes a tenth of the start-up, and click needs it only to print help.
    """

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get("inspect") is self:
            del sys.modules["inspect"]
        return getattr(import_module("inspect"), name)

    def cleandoc(self, text: str) -> str:
        """Removes the indentation of a help text. click calls this for every option."""
        is_one_line = text.isprintable()  # so it has no line break and no tab
        return text.lstrip(" ") if is_one_line else str(self.__getattr__("cleandoc")(text))


def prepare() -> None:
    """Makes garbage collection rare, and imports click without `inspect`."""
    # Sketches hold no cycles, so a collection would walk up to a million groups in vain.
    gc.set_threshold(100_000, 50, 100)
    stand_in = _LateInspect("inspect")
    sys.modules.setdefault("inspect", stand_in)
    try:
        import_module("click")
    finally:
        if sys.modules.get("inspect") is stand_in:  # so that only click ever sees it
            del sys.modules["inspect"]


def tune_pyarrow() -> None:
    """Keeps pyarrow, if it is imported later, from loading what streamcli does not use."""
    # Loading these takes longer than reading most Parquet files. With None, their import fails.
    clouds = (f"pyarrow._{name}" for name in ("azurefs", "gcsfs", "hdfs", "s3fs"))
    for unused in ("numpy", "cloudpickle", *clouds):
        sys.modules[unused] = None  # type: ignore[assignment]
    # pyarrow's own allocator hands freed pages back to the system, which must clear them again.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
