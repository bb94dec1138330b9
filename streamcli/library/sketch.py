"""The base class of the library's sketches."""

from __future__ import annotations

import json
import os
from copy import copy
from io import BytesIO
from typing import Any, ClassVar, Self

from streamcli.library.wording import naming_arguments, noted
from streamcli.report.as_json import json_pieces
from streamcli.sketches import base
from streamcli.sketches.answers import Question
from streamcli.store import sketch_file
from streamcli.store.saved import SavedSketch
from streamcli.store.target import Target


class Sketch:
    """A sketch that can be merged, saved and reported, also one with groups or a window.

    Only its subclasses take new keys.
    """

    _kinds: ClassVar[tuple[str, ...]] = ()
    _question = Question()  # that `report` answers

    def __init__(self, saved: SavedSketch) -> None:
        self._saved = saved
        self._waiting: list[Any] = []  # since a batch costs as little as one key
        self.notes: list[str] = []

    @classmethod
    def _holding(cls, saved: SavedSketch) -> Self:
        sketch = object.__new__(cls)
        Sketch.__init__(sketch, saved)
        return sketch

    @property
    def records(self) -> int:
        """How many keys, records or values were added."""
        return self._current().records

    @naming_arguments
    def merge(self, other: Sketch) -> None:
        """Adds all that `other` has seen."""
        self._current()
        other._current()
        mine, theirs = copy(self._saved), copy(other._saved)
        weight = mine.selection.weight or theirs.selection.weight  # here a missing weight is 1
        for saved in (mine, theirs):
            saved.selection = saved.selection._replace(weight=weight)
        note = mine.merge(theirs)
        if not (note or mine.is_from_library or theirs.is_from_library):
            option = mine.difference_from(theirs)
            note = option and f"the sketches were built with a different {option}"
        self._saved = mine
        self._note(note)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the sketch to a file, atomically."""
        self._current()
        with Target(os.fspath(path), sketch_file.is_sketch) as target:
            target.commit(sketch_file.encode(self._saved))

    def to_bytes(self) -> bytes:
        """Returns the bytes that `save` writes and `load` reads."""
        self._current()
        return b"".join(sketch_file.encode(self._saved))

    def __reduce__(self) -> tuple[Any, ...]:
        return (
            type(self)._from_bytes,
            (self.to_bytes(),),
            {"notes": list(self.notes), "_question": self._question},
        )

    @classmethod
    def _from_bytes(cls, data: bytes) -> Self:
        return cls._holding(sketch_file.decode(BytesIO(data), "the bytes")[0])

    def report(self) -> dict[str, Any]:
        """Returns the answer, as `--json` prints it."""
        report = self._saved.report(self._ask(**self._question._asdict()))
        members: dict[str, Any] = json.loads(b"".join(json_pieces(report)))
        return members

    @naming_arguments
    def _ask(self, **question: Any) -> Any:
        self._current()
        return self._saved.answer(Question(**question))

    def _current(self) -> base.BaseSketch:
        """Adds the keys that are waiting, and returns the underlying sketch."""
        if self._waiting:
            self._flush()
        self._saved.catch_up()
        return self._saved.sketch

    def _flush(self) -> None:
        raise NotImplementedError

    def _note(self, message: str) -> None:
        if message:
            self.notes.append(noted(message))
