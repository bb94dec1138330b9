"""From options to the question that they ask of a sketch."""

import os

from streamcli.cli.given import Given
from streamcli.errors import ParameterError
from streamcli.sketches.answers import Question
from streamcli.store.saved import Saved


def question_for(given: Given, saved: Saved) -> Question:
    if not any(layer.kind == "grouped" for layer in saved.sketch.wrapping()):
        given.refuse("top_groups groups_above", "chooses among groups: it needs --by or --per")
    asked = Question(**given.only(*(name for name in Question._fields if name != "keys")))
    if not given.only("key", "keys"):
        return asked
    if saved.sketch.core().kind != "count-min":
        raise ParameterError("--key and --keys ask a Count-Min sketch; for a set, see `filter`")
    return asked._replace(keys=_asked_keys(given, saved.options.ignore_case))


def _asked_keys(given: Given, ignore_case: bool) -> tuple[bytes, ...]:
    from streamcli.cli.key_files import read_keys
    from streamcli.reading.keys import fold_key

    keys = list(map(os.fsencode, given.get("key", ())))
    options = given.input_options()._replace(ignore_case=False)
    read_keys(given.get("keys", ()), options, lambda batch: keys.extend(batch.keys.values()))
    return tuple(map(fold_key, keys) if ignore_case else keys)
