"""The options that the user gave. One that was left out may still come from a sketch file."""

from typing import Any

from streamcli.errors import ParameterError
from streamcli.reading.options import InputOptions

_SHORT = {"size": "-n", "k": "-k", "quantiles": "-q", "weight": "-w", "support": "--threshold"}


def flag(name: str) -> str:
    return _SHORT.get(name, "--" + name.replace("_", "-"))


class Given(dict[str, Any]):
    @property
    def paths(self) -> tuple[str, ...]:
        return tuple(self.get("files") or ("-",))

    def only(self, *names: str) -> dict[str, Any]:
        return {name: self[name] for name in names if name in self}

    def input_options(self) -> InputOptions:
        return InputOptions(**self.only(*InputOptions._fields))

    def refuse(self, names: str, why: str) -> None:
        """`why` follows the flag in the message."""
        for name in self.only(*names.split()):
            raise ParameterError(f"{flag(name)} {why}")

    def at_most_one(self, names: str) -> None:
        if len(present := self.only(*names.split())) > 1:
            raise ParameterError(f"{' and '.join(map(flag, present))} do not go together")
