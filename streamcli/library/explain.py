"""The library's class for `explain`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice, zip_longest
from typing import Any

import orjson

from streamcli.columns.arrays import Codes
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.errors import InputError, ParameterError
from streamcli.expressions.conditions.truth import NO, YES
from streamcli.expressions.frame import Frame
from streamcli.expressions.operands import Operands
from streamcli.expressions.unread_fields import FieldReader
from streamcli.formats.jsonl import JsonLines
from streamcli.library.sketch import Sketch
from streamcli.library.wording import naming_arguments
from streamcli.sketches.answers import Explanation, Finding
from streamcli.sketches.registry import new_sketch
from streamcli.sketches.sizing import CONFIDENCE, whole
from streamcli.sources.read_options import ReadOptions
from streamcli.store.saved import SavedSketch

_BATCH = 4096
_ENDED: Any = object()  # stands in for the items that the shorter argument lacks


class Explain(Sketch):
    """Finds what sets some records apart from the others, as `streamcli explain` does.

    Give it to a `Query` with a `condition` to read files, or feed it dicts with `update`.
    """

    _kinds = ("explain",)
    _reader: FieldReader | None = None

    @naming_arguments
    def __init__(
        self, size: int = 10_000, *, confidence: float = CONFIDENCE, seed: int = 0
    ) -> None:
        saved = SavedSketch(new_sketch("explain", size=size, confidence=confidence, seed=seed))
        saved.is_from_library = True
        super().__init__(saved)

    def update(self, records: Iterable[Mapping[str, Any]], matches: Iterable[object]) -> None:
        """Adds records, each with a flag that says whether it is one of those to be explained.

        A record is read as its JSON would be. All of its fields are compared.
        """
        layout = JsonLines("the records")
        self._reader = self._reader or FieldReader(layout, lambda: Operands(layout, ReadOptions()))
        pairs = zip_longest(records, matches, fillvalue=_ENDED)
        while some := list(islice(pairs, _BATCH)):
            if any(item is _ENDED for item in some[-1]):
                raise ParameterError("matches must have exactly one flag for each record")
            lines = Text.of([_as_json(record) for record, _ in some])
            fields = self._reader.evaluate(Frame(lines, layout.extractor([])))
            outcomes = Codes(bytes(YES if is_match else NO for _, is_match in some))
            self._saved.sketch.update(Batch(len(some), fields=fields, outcomes=outcomes))

    @naming_arguments
    def findings(self, k: int | None = None) -> list[Finding]:
        """Returns the best `k` conditions, each with its `share` and its `baseline`.

        If there are none, or a field was set aside, `notes` says why.
        """
        k = self._question.k if k is None else whole("k", k, 1, 2**31)
        answer: Explanation = self._ask(k=k)
        for note in answer.notes:
            self._note(note)
        self.notes = list(dict.fromkeys(self.notes))
        return answer.items


def _as_json(record: Mapping[str, Any]) -> bytes:
    if not isinstance(record, Mapping):
        raise TypeError(f"a record is a dict, not {type(record).__name__}")
    options = orjson.OPT_NON_STR_KEYS | orjson.OPT_SERIALIZE_NUMPY
    try:
        return orjson.dumps(dict(record), default=str, option=options)
    except orjson.JSONEncodeError as error:
        raise InputError(f"a record cannot be written as JSON: {error}") from None
