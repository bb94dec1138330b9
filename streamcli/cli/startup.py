"""Makes the command line start faster, since start-up is much of a short run's time."""

import gc
import os
import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _LateModule(ModuleType):
    """A stand-in for a module, which imports the real one when it is first used."""

    def __getattr__(self, name: str) -> Any:
        if name == "__path__":  # `from module import name` asks whether the module is a package
            raise AttributeError(name)
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        """Lets later imports find the real module."""
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


class _LateInspect(_LateModule):
    """A stand-in for `inspect`, which click needs only to print help."""

    def cleandoc(self, text: str) -> str:
        """Removes the indentation of a help text. click calls this for every option."""
        is_one_line = text.isprintable()  # so it has no line break and no tab
        return text.lstrip(" ") if is_one_line else str(self.__getattr__("cleandoc")(text))


class _LatePlatform(_LateModule):
    """A stand-in for `platform`, which click's import of `uuid` asks for the system's name."""

    def system(self) -> str:
        """Returns a name such as `Linux`."""
        return os.uname().sysname


class _LateGettext(_LateModule):
    """A stand-in for `gettext`, through which click would search for translations in vain."""

    def gettext(self, message: str) -> str:
        """Returns the message in English, as are all of streamcli's own."""
        return message

    def ngettext(self, singular: str, plural: str, count: int) -> str:
        """Returns the form of a message that fits the count."""
        return singular if count == 1 else plural


class _LateDifflib(_LateModule):
    """A stand-in for `difflib`, which streamcli needs only to suggest a name after a mistake."""

    def get_close_matches(self, word: str, *arguments: Any, **options: Any) -> list[str]:
        """Returns the similar words, except for a short option such as `-f`.

        click first tries each short option as a long one, and prepares an error that it discards.
        """
        if len(word) == 2 and word.startswith("-"):
            return []
        return list(self.__getattr__("get_close_matches")(word, *arguments, **options))


def prepare() -> None:
    """Makes garbage collection rare, and imports click without its slowest imports."""
    # Sketches hold no cycles, so a collection would walk up to a million groups in vain.
    gc.set_threshold(100_000, 50, 100)
    stand_ins = _LateInspect("inspect"), _LatePlatform("platform"), _LateGettext("gettext")
    for each in stand_ins:
        sys.modules.setdefault(each.__name__, each)
    try:
        import_module("click")
    finally:
        for each in stand_ins:
            each.withdraw()


def defer_difflib() -> None:
    """Keeps `difflib` from being imported until there is a mistake to explain."""
    sys.modules.setdefault("difflib", _LateDifflib("difflib"))


def tune_pyarrow() -> None:
    """Keeps pyarrow, if it is imported later, from loading what streamcli does not use."""
    # Loading these takes longer than reading most Parquet files. With None, their import fails.
    clouds = (f"pyarrow._{name}" for name in ("azurefs", "gcsfs", "hdfs", "s3fs"))
    for unused in ("numpy", "cloudpickle", *clouds):
        sys.modules[unused] = None  # type: ignore[assignment]
    # pyarrow's own allocator hands freed pages back to the system, which must clear them again.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
