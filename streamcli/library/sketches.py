"""The sketches that a program feeds itself, with keys or with whole arrays."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from io import BytesIO
from itertools import islice
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.batch import Batch
from streamcli.columns.rows import row_count
from streamcli.columns.text import Text
from streamcli.errors import InputError, ParameterError
from streamcli.expressions.keys import recased
from streamcli.expressions.prefixes import prefix_keys
from streamcli.library.explain import Explain
from streamcli.library.sketch import Sketch
from streamcli.library.wording import naming_arguments
from streamcli.query.selection import Selection
from streamcli.sketches import answers, base
from streamcli.sketches.answers import Estimate
from streamcli.sketches.membership import bloom, ribbon
from streamcli.sketches.registry import new_sketch
from streamcli.sketches.sizing import CONFIDENCE, fraction, whole
from streamcli.store import sketch_file
from streamcli.store.saved import SavedSketch

if TYPE_CHECKING:
    from streamcli.columns.foreign import Foreign

Key = str | bytes | int
_BATCH, _LIST_PIECE = 4096, 1 << 15


class _Fed(Sketch):
    """A sketch that a program adds values to, as opposed to one that is only loaded."""

    @naming_arguments
    def __init__(self, kind: str, *, ignore_case: bool = False, **parameters: Any) -> None:
        if kind not in self._kinds:
            raise ParameterError(f"the algorithm is one of {', '.join(self._kinds)}, not {kind!r}")
        sketch = new_sketch(kind, **{k: v for k, v in parameters.items() if v is not None})
        super().__init__(SavedSketch(sketch, Selection(ignore_case=bool(ignore_case))))
        self._saved.is_from_library = True

    def _update(self, items: Any) -> Self:
        self._current()
        pieces = None
        if type(items) is not list and hasattr(items, "__len__"):
            from streamcli.columns.foreign import pieces_of

            pieces = pieces_of(items, are_keys=isinstance(self, _OfKeys))
        if pieces is not None:
            if missing := sum(map(self._add_piece, pieces)):
                self._saved.skipped += missing
                self._note(f"skipped {missing:,} of the values, which are null or empty")
            return self
        if type(items) is list:
            self._add_list(items)
            return self
        rest = iter(items)
        while True:
            some: list[Any] = []
            try:
                some.extend(islice(rest, _LIST_PIECE))
            finally:  # what came before an error counts
                self._add_list(some)
            if not some:
                return self

    def _add_list(self, items: list[Any]) -> None:
        raise NotImplementedError

    def _add_piece(self, piece: Foreign) -> int:
        """Adds one piece of an array, and returns how many of its values are missing."""
        raise NotImplementedError


class _OfKeys(_Fed):
    """A sketch that takes keys."""

    def add(self, key: Key) -> None:
        """Adds one key. A str counts as its UTF-8 and an int as its digits, as in a file."""
        waiting = self._waiting
        waiting.append(key if type(key) is str and key and key.isascii() else _as_bytes(key))
        if len(waiting) >= _BATCH:
            self._flush()

    def update(self, keys: Iterable[Key]) -> Self:
        """Adds each key of an iterable, or of a column of NumPy, Arrow, Polars or pandas."""
        if isinstance(keys, str | bytes):
            raise TypeError("update takes many keys: for one, use add")
        return self._update(keys)

    def _flush(self) -> None:
        keys, self._waiting = self._waiting, []
        self._add_text(Text(*kernels.pack_keys(keys, 0, len(keys))))

    def _add_list(self, items: list[Any]) -> None:
        start = 0
        while start < len(items):
            stop = min(start + _LIST_PIECE, len(items))
            self._add_text(keys := Text(*kernels.pack_keys(items, start, stop)))
            for unusual in items[start + len(keys) : stop]:
                self.add(unusual)
            self._current()
            start = stop

    def _add_piece(self, piece: Foreign) -> int:
        if isinstance(piece, list):
            present = piece
            if None in piece or "" in piece or b"" in piece:
                present = [key for key in piece if key not in (None, "", b"")]
            self._add_list(present)
            return len(piece) - len(present)
        keys = piece if isinstance(piece, Text) else piece.as_text()
        missing = keys.missing_rows()
        self._add_text(keys.take(kernels.other_rows(missing, len(keys))) if missing else keys)
        return row_count(missing)

    def _add_text(self, records: Text, **more: Numbers) -> None:
        keys, sketch = self._normalised(records), self._saved.sketch
        batch = Batch(len(keys), records=records, keys=keys, **more)
        if "hashes" in sketch.required_columns():
            batch.columns["hashes"] = keys.hashed()
        sketch.update(batch)

    def _normalised(self, keys: Text) -> Text:
        return recased(keys) if self._saved.selection.ignore_case else keys


class _OfWeights(_OfKeys):
    """A sketch that takes keys with optional weights."""

    _weights: list[float] | None = None  # of the waiting keys, once one is not 1

    def add(self, key: Key, weight: float = 1) -> None:
        """Adds one key with a weight. A str counts as its UTF-8 and an int as its digits."""
        if weight != 1 or self._weights:
            key = _as_bytes(key)
            self._check_weight(weight)
            self._weights = self._weights or [1.0] * len(self._waiting)
            self._weights.append(weight)
        super().add(key)

    def _check_weight(self, weight: float) -> None:
        sketch, selection = self._saved.sketch, self._saved.selection
        if _finite(weight) < 0 and not sketch.traits.takes_negatives:
            raise InputError("the weight is negative, which only Frequencies can count")
        if abs(weight) > 2**53:
            raise InputError(base.TOTAL_TOO_LARGE)
        if not sketch.traits.takes_weights:
            raise ParameterError(f"{sketch.kind} counts records, and takes no weights")
        if not selection.weight:
            self._saved.selection = selection._replace(weight="weight")

    def _flush(self) -> None:
        if not self._weights:
            super()._flush()
            return
        keys, weights, self._waiting, self._weights = self._waiting, self._weights, [], None
        self._add_text(Text(*kernels.pack_keys(keys, 0, len(keys))), weights=Numbers.of(weights))


class Count(_OfKeys):
    """Counts records, as `streamcli count` does."""

    _kinds = ("count",)

    def __init__(self) -> None:
        super().__init__("count")

    def estimate(self) -> Estimate:
        """Returns the number of records, which is exact."""
        answer: answers.Number = self._ask()
        return answer.value


class Distinct(_OfKeys):
    """Counts distinct keys, as `streamcli distinct` does."""

    _kinds = ("hll", "pcsa", "kmv", "fm", "exact")

    def __init__(
        self,
        *,
        algorithm: str = "hll",
        error: float | None = None,
        confidence: float = CONFIDENCE,
        ignore_case: bool = False,
    ) -> None:
        size = {} if algorithm == "exact" else {"error": error, "confidence": confidence}
        super().__init__(algorithm, ignore_case=ignore_case, **size)

    def estimate(self) -> Estimate:
        """Returns the number of distinct keys, with its bounds."""
        answer: answers.Number = self._ask()
        return answer.value


class _OfRanking(_OfWeights):
    """A sketch whose answer is a list of the heaviest keys."""

    def _ranked(self, k: int | None, threshold: float | None) -> list[tuple[bytes, Estimate]]:
        k = None if k is None else whole("k", k)
        threshold = None if threshold is None else fraction("threshold", threshold)
        answer: answers.Ranking = self._ask(k=k, threshold=threshold)
        return list(answer.items)


class HeavyHitters(_OfRanking):
    """Finds the most frequent or the heaviest keys, as `streamcli top` does."""

    _kinds = ("misra-gries", "sticky", "majority")

    def __init__(self, *, error: float = 0.0001, ignore_case: bool = False) -> None:
        super().__init__("misra-gries", ignore_case=ignore_case, error=error)

    @naming_arguments
    def top(
        self, k: int | None = None, *, threshold: float | None = None
    ) -> list[tuple[bytes, Estimate]]:
        """Returns the first `k` keys (10 by default), or all with that share of the total."""
        return self._ranked(k, threshold)


class HeavyPrefixes(_OfRanking):
    """Finds the heavy networks or parts of a site, as `streamcli top --tree` does."""

    _kinds = ("prefix-tree",)

    def __init__(self, *, error: float = 0.0001, ignore_case: bool = False) -> None:
        super().__init__("prefix-tree", ignore_case=ignore_case, error=error)

    def _add_text(self, records: Text, **more: Numbers) -> None:
        keys = prefix_keys(self._normalised(records))
        batch = Batch(len(keys), prefixes=keys, **more)
        if missing := keys.missing_rows():
            batch = batch.take(kernels.other_rows(missing, len(keys)))
            self._saved.skipped += (skipped := row_count(missing))
            self._note(f"skipped {skipped:,} of the keys, which are neither addresses nor paths")
        self._saved.sketch.update(batch)

    @naming_arguments
    def top(
        self, k: int | None = None, *, threshold: float | None = None
    ) -> list[tuple[bytes, Estimate]]:
        """Returns the heavy prefixes, each before those inside it. `report` has their own parts."""
        return self._ranked(k, threshold)


class Frequencies(_OfWeights):
    """Estimates how often any key occurred, by Count-Min, as `streamcli cms-build` does."""

    _kinds = ("count-min",)

    def __init__(
        self, *, error: float = 0.0001, confidence: float = CONFIDENCE, ignore_case: bool = False
    ) -> None:
        super().__init__("count-min", ignore_case=ignore_case, error=error, confidence=confidence)

    def estimate(self, key: Key) -> Estimate:
        """Returns the total weight of one key, with its bounds."""
        answer: answers.Ranking = self._ask(keys=(_as_bytes(key),))
        return answer.items[0][1]


class Moments(_OfWeights):
    """Estimates the second frequency moment, as `streamcli moments` does."""

    _kinds = ("ams",)

    def __init__(
        self, *, error: float = 0.05, confidence: float = CONFIDENCE, ignore_case: bool = False
    ) -> None:
        super().__init__("ams", ignore_case=ignore_case, error=error, confidence=confidence)

    def estimate(self) -> Estimate:
        """Returns the sum of the keys' squared weights, with its bounds."""
        answer: answers.Number = self._ask()
        return answer.value


class BloomFilter(_OfKeys):
    """A set that may hold other keys too, as `streamcli bloom-build` makes. Ask it with `in`."""

    _kinds = ("bloom",)

    def __init__(
        self, *, capacity: int | None = None, fp_rate: float = 0.001, ignore_case: bool = False
    ) -> None:
        super().__init__("bloom", ignore_case=ignore_case, capacity=capacity, fp_rate=fp_rate)

    def __contains__(self, key: Key) -> bool:
        sketch = self._current()
        assert isinstance(sketch, bloom.ScalableBloomFilter)
        return bool(sketch.find(self._normalised(Text.of([_as_bytes(key)])).hashed().raw))


class RibbonFilter(_OfKeys):
    """A static set in less space than a `BloomFilter`. Add all keys, and then ask it with `in`.

    The first question after new keys builds the whole filter. One that was loaded, copied or
    unpickled takes no more keys.
    """

    _kinds = ("ribbon",)

    def __init__(self, *, fp_rate: float = 0.001, ignore_case: bool = False) -> None:
        super().__init__("ribbon", ignore_case=ignore_case, fp_rate=fp_rate)

    def add(self, key: Key) -> None:
        """Adds one key. A str counts as its UTF-8 and an int as its digits, as in a file."""
        self._filter().store()  # a loaded filter refuses now, and not when the key is flushed
        super().add(key)

    def __contains__(self, key: Key) -> bool:
        self._current()
        return bool(self._filter().find(self._normalised(Text.of([_as_bytes(key)])).hashed().raw))

    def _filter(self) -> ribbon.RibbonFilter:
        assert isinstance(self._saved.sketch, ribbon.RibbonFilter)
        return self._saved.sketch


class Sample(_OfKeys):
    """Keeps a uniform sample of records, as `streamcli sample -n` does."""

    _kinds = ("reservoir",)

    def __init__(self, size: int = 10, *, seed: int | None = None) -> None:
        super().__init__("reservoir", size=size, seed=seed)
        self._is_seeded = seed is not None

    def items(self) -> list[bytes]:
        """Returns the sampled records, in the order in which they were added."""
        answer: answers.Records = self._ask()
        return list(answer.lines())


class Stats(_Fed):
    """Summarises numbers, as `streamcli stats` does. `report` has the sum, mean and extremes."""

    _kinds = ("ddsketch",)

    def __init__(self, *, error: float = 0.01) -> None:
        super().__init__("ddsketch", error=error)

    def add(self, value: float) -> None:
        """Adds one finite number."""
        self._waiting.append(_finite(value))
        if len(self._waiting) >= _BATCH:
            self._flush()

    def update(self, values: Iterable[float]) -> Self:
        """Adds each number of an iterable, or of a column of NumPy, Arrow, Polars or pandas."""
        return self._update(values)

    def _flush(self) -> None:
        numbers, self._waiting = self._waiting, []
        self._saved.sketch.update(_batch_of_values(numbers))

    def _add_list(self, items: list[Any]) -> None:
        for value in items:
            self.add(value)

    def _add_piece(self, piece: Foreign) -> int:
        if isinstance(piece, list):
            present = [value for value in piece if value is not None and value == value]
            self._add_list(present)
            return len(piece) - len(present)
        if isinstance(piece, Text):
            if row_count(piece.missing_rows()) < len(piece):
                raise TypeError("Stats takes numbers, not texts")
            return len(piece)
        batch = piece.as_values()
        missing = batch.columns["values"].missing_rows()
        self._saved.sketch.update(batch.take(kernels.other_rows(missing, batch.count)))
        return row_count(missing)

    def quantile(self, q: float) -> Estimate:
        """Returns the quantile `q`, which is from 0 to 1, with certain bounds."""
        if not 0 <= q <= 1 or not self.records:
            raise ParameterError("a quantile is from 0 to 1, of at least one value")
        answer: answers.Distribution = self._ask(quantiles=(q,))
        if answer.zone_name:
            raise ParameterError("times have no quantiles: `report` has the first and the last")
        return answer.quantiles[0][1]


class KeyStats(_OfKeys):
    """Summarises the records of each key, or with `sums` its values, as `stats --each` does."""

    _kinds = ("key-totals",)
    _values: list[float] | None = None  # of the waiting keys

    def __init__(
        self,
        *,
        sums: bool = False,
        error: float | None = None,
        confidence: float = CONFIDENCE,
        ignore_case: bool = False,
    ) -> None:
        super().__init__("key-totals", ignore_case=ignore_case, error=error, confidence=confidence)
        field = ("value",) if sums else ()
        self._saved.selection = self._saved.selection._replace(each=("key",), field=field)

    def add(self, key: Key, value: float | None = None) -> None:
        """Adds one record of a key, which has a value if and only if the sketch has sums."""
        self._check_values(are_given=value is not None)
        key = _as_bytes(key)
        if value is not None:
            self._values = self._values or []
            self._values.append(_finite(value))
        super().add(key)

    def update(self, keys: Iterable[Key]) -> Self:
        """Adds one record of each key, for a sketch without sums."""
        self._check_values(are_given=False)
        return super().update(keys)

    def _check_values(self, *, are_given: bool) -> None:
        if self._saved.holds_times:
            raise ParameterError("this sketch holds times, which only a Query can add to")
        if are_given != self._saved.selection.names_key:
            raise ParameterError("add takes a value for each key with sums=True, and else none")

    def _add_text(self, records: Text, **more: Numbers) -> None:
        values, self._values = self._values, None
        batch = _batch_of_values(values) if values else Batch(len(records))
        batch.columns["each"] = self._normalised(records).hashed()
        self._saved.sketch.update(batch)

    def quantile(self, q: float) -> Estimate:
        """Returns the quantile `q` among the keys. `report` has the other figures."""
        if not 0 <= q <= 1 or not self.records:
            raise ParameterError("a quantile is from 0 to 1, of at least one key")
        answer: answers.Distribution = self._ask(quantiles=(q,))
        return answer.quantiles[0][1]


@naming_arguments
def load(path: str | os.PathLike[str] | bytes, question: str | None = None) -> Any:
    """Reads a sketch from a file or from bytes, as an object of the class that suits its kind.

    `question` picks one from the file of a job.
    """
    is_data = isinstance(path, bytearray | memoryview) or (
        isinstance(path, bytes) and (b"\0" in path or not os.path.exists(path))
    )
    if is_data:
        assert not isinstance(path, str | os.PathLike)
        sketches = sketch_file.decode(BytesIO(path), "the data")
        return suited(sketch_file.chosen(sketches, question, "the data"))
    return suited(sketch_file.load(os.fsdecode(path), question))


def suited(saved: SavedSketch) -> Sketch:
    """Wraps a saved sketch in the library's class for its kind."""
    classes = (
        HeavyPrefixes,
        KeyStats,
        Count,
        Distinct,
        HeavyHitters,
        Frequencies,
        Moments,
        BloomFilter,
        RibbonFilter,
        Sample,
        Stats,
        Explain,
    )
    kind = saved.sketch.kind
    return next((each for each in classes if kind in each._kinds), Sketch)._holding(saved)


def _as_bytes(key: Key) -> bytes:
    if isinstance(key, Integral) and not isinstance(key, int):  # such as NumPy's int64
        key = int(key)
    if isinstance(key, bool) or not isinstance(key, Key):
        raise TypeError(f"a key is a str, bytes or an int, not {type(key).__name__}")
    if key in ("", b""):
        raise InputError("a key cannot be empty")
    return bytes(key) if isinstance(key, bytes) else str(key).encode("utf-8", "surrogateescape")


def _batch_of_values(numbers: list[float]) -> Batch:
    batch = Batch(len(numbers), values=Numbers.of(numbers))
    if max(numbers) >= 2**53 or min(numbers) <= -(2**53):
        batch.columns["remainders"] = Numbers.of(map(_remainder, numbers))
    return batch


def _remainder(number: float) -> int:
    return number - int(float(number)) if isinstance(number, int) and abs(number) < 10**31 else 0


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number")
    return value
