"""The sketches for Python programs, a key at a time. They share their files with the commands."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterable
from copy import copy
from typing import Any, ClassVar, Self

from streamcli.errors import InputError, ParameterError
from streamcli.kernels.buffers import packed
from streamcli.reading.batch import Batch, Column
from streamcli.reading.keys import folded
from streamcli.reading.options import InputOptions
from streamcli.report.as_json import json_pieces
from streamcli.sketches import answers, base, bloom
from streamcli.sketches.answers import Estimate as Estimate
from streamcli.sketches.answers import Question
from streamcli.sketches.registry import sketch_class
from streamcli.sketches.sizing import CONFIDENCE, fraction, whole
from streamcli.store import sketch_file
from streamcli.store.saved import Saved
from streamcli.store.target import Target

Key = str | bytes | int
_BATCH = 4096


class Sketch:
    """Any sketch, also one with groups or a window. Only its subclasses take new keys."""

    _kinds: ClassVar[tuple[str, ...]] = ()

    def __init__(self, saved: Saved) -> None:
        self._saved = saved
        self._keys: list[bytes] = []  # they wait, since a batch costs as little as one key
        self._weights: list[float] = []

    @property
    def records(self) -> int:
        """How many keys, records or values were added."""
        return self._current().records

    def merge(self, other: Sketch) -> None:
        """Adds all that `other` has seen."""
        self._current()
        other._current()
        mine, theirs = copy(self._saved), copy(other._saved)
        weight = mine.options.weight or theirs.options.weight  # here a missing weight is 1
        for saved in (mine, theirs):
            saved.options = saved.options._replace(weight=weight)
        mine.merge(theirs)
        self._saved = mine

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file atomically."""
        self._current()
        with Target(os.fspath(path), sketch_file.is_sketch) as target:
            target.commit(sketch_file.encode(self._saved))

    def report(self) -> dict[str, Any]:
        """The answer, as `--json` prints it."""
        report = self._saved.report(self._ask())
        members: dict[str, Any] = json.loads(b"".join(json_pieces(report)))
        return members

    def _ask(self, **question: Any) -> Any:
        return self._current().answer(Question(**question))

    def _current(self) -> base.Sketch:
        sketch, count = self._saved.sketch, max(len(self._keys), len(self._weights))
        if count:
            numbers = self._weights
            lines, weights = Column.of(self._keys), packed("d", numbers)
            self._keys, self._weights = [], []
            keys = self._normalised(lines)
            batch = Batch(count, lines, keys, hashes=keys.hashed(), weights=weights)
            if any(abs(number) >= 2**53 for number in numbers):
                batch.remainders = packed("d", map(_remainder, numbers))
            sketch.update(batch)
        self._saved.catch_up()
        return sketch

    def _normalised(self, keys: Column) -> Column:
        return folded(keys) if self._saved.options.ignore_case else keys


class _OfKeys(Sketch):
    def __init__(self, kind: str, ignore_case: bool, **parameters: Any) -> None:
        if kind not in self._kinds:
            raise ParameterError(f"the algorithm is one of {', '.join(self._kinds)}, not {kind!r}")
        sketch = sketch_class(kind)(**{k: v for k, v in parameters.items() if v is not None})
        super().__init__(Saved(sketch, InputOptions(ignore_case=bool(ignore_case))))
        self._saved.is_from_library = True

    def add(self, key: Key) -> None:
        """A str counts as its UTF-8 and an int as its digits, as they would in a file."""
        self._keys.append(_as_bytes(key))
        if len(self._keys) >= _BATCH:
            self._current()

    def update(self, keys: Iterable[Key]) -> Self:
        """Adds each key."""
        if isinstance(keys, str | bytes):
            raise TypeError("update takes many keys: for one, use add")
        for key in keys:
            self.add(key)
        return self


class _OfWeights(_OfKeys):
    def add(self, key: Key, weight: float = 1) -> None:
        key, weight = _as_bytes(key), _finite(weight)
        sketch = self._saved.sketch
        if weight < 0 and not sketch.needs().negatives:
            raise InputError("the weight is negative, which only Frequencies can count")
        if abs(weight) > 2**53:
            raise InputError(base.TOTAL_TOO_LARGE)
        if weight != 1 and sketch.kind == "sticky":
            raise ParameterError("sticky sampling counts records, and takes no weights")
        if weight != 1 or self._weights:
            self._weights += [1.0] * (len(self._keys) - len(self._weights)) + [weight]
            options = self._saved.options
            self._saved.options = options if options.weight else options._replace(weight="weight")
        super().add(key)


class Distinct(_OfKeys):
    """How many distinct keys there are, as `streamcli distinct`."""

    _kinds = ("hll", "kmv", "fm", "exact")

    def __init__(
        self,
        *,
        algorithm: str = "hll",
        error: float | None = None,
        confidence: float = CONFIDENCE,
        ignore_case: bool = False,
    ) -> None:
        size = {} if algorithm == "exact" else {"error": error, "confidence": confidence}
        super().__init__(algorithm, ignore_case, **size)

    def estimate(self) -> Estimate:
        answer: answers.Number = self._ask()
        return answer.value


class HeavyHitters(_OfWeights):
    """The most frequent or heaviest keys, as `streamcli top`."""

    _kinds = ("misra-gries", "sticky", "majority")

    def __init__(self, *, error: float = 0.0001, ignore_case: bool = False) -> None:
        super().__init__("misra-gries", ignore_case, error=error)

    def top(
        self, k: int | None = None, *, threshold: float | None = None
    ) -> list[tuple[bytes, Estimate]]:
        """The first `k` (10), or all keys with that share of the total."""
        k = None if k is None else whole("k", k)
        threshold = None if threshold is None else fraction("threshold", threshold)
        answer: answers.Ranking = self._ask(k=k, threshold=threshold)
        return answer.items


class Frequencies(_OfWeights):
    """How often any key occurred, by Count-Min, as `streamcli cms-build`."""

    _kinds = ("count-min",)

    def __init__(
        self, *, error: float = 0.0001, confidence: float = CONFIDENCE, ignore_case: bool = False
    ) -> None:
        super().__init__("count-min", ignore_case, error=error, confidence=confidence)

    def estimate(self, key: Key) -> Estimate:
        keys = self._normalised(Column.of([_as_bytes(key)])).values()
        answer: answers.Ranking = self._ask(keys=tuple(keys))
        return answer.items[0][1]


class Moments(_OfWeights):
    """The second frequency moment, as `streamcli moments`."""

    _kinds = ("ams",)

    def __init__(
        self, *, error: float = 0.05, confidence: float = CONFIDENCE, ignore_case: bool = False
    ) -> None:
        super().__init__("ams", ignore_case, error=error, confidence=confidence)

    def estimate(self) -> Estimate:
        answer: answers.Number = self._ask()
        return answer.value


class BloomFilter(_OfKeys):
    """A set that may hold other keys too, as `streamcli bloom-build`. Ask it with `in`."""

    _kinds = ("bloom",)

    def __init__(
        self, *, capacity: int | None = None, fp_rate: float = 0.001, ignore_case: bool = False
    ) -> None:
        super().__init__("bloom", ignore_case, capacity=capacity, fp_rate=fp_rate)

    def __contains__(self, key: Key) -> bool:
        sketch = self._current()
        assert isinstance(sketch, bloom.BloomFilter)
        return bool(sketch.find(self._normalised(Column.of([_as_bytes(key)])).hashed()))


class Sample(_OfKeys):
    """A uniform sample of records, as `streamcli sample -n`."""

    _kinds = ("reservoir",)

    def __init__(self, size: int = 10, *, seed: int | None = None) -> None:
        super().__init__("reservoir", False, size=size, seed=seed)

    def items(self) -> list[bytes]:
        answer: answers.Records = self._ask()
        return answer.items


class Stats(Sketch):
    """Quantiles of numbers, as `streamcli stats`. `report` has the sum, mean and extremes."""

    _kinds = ("ddsketch",)

    def __init__(self, *, error: float = 0.01) -> None:
        super().__init__(Saved(sketch_class("ddsketch")(error=error)))
        self._saved.is_from_library = True

    def add(self, value: float) -> None:
        self._weights.append(_finite(value))
        if len(self._weights) >= _BATCH:
            self._current()

    def update(self, values: Iterable[float]) -> Self:
        for value in values:
            self.add(value)
        return self

    def quantile(self, q: float) -> Estimate:
        if not 0 <= q <= 1 or not self.records:
            raise ParameterError("a quantile is from 0 to 1, of at least one value")
        answer: answers.Distribution = self._ask(quantiles=(q,))
        return answer.quantiles[0][1]


def load(path: str | os.PathLike[str]) -> Any:
    """The sketch in a file, of the class that suits its kind, or else a plain `Sketch`."""
    saved = sketch_file.load(os.fspath(path))
    classes = (Distinct, HeavyHitters, Frequencies, Moments, BloomFilter, Sample, Stats)
    suited = next((each for each in classes if saved.sketch.kind in each._kinds), Sketch)
    sketch = object.__new__(suited)
    Sketch.__init__(sketch, saved)
    return sketch


def _as_bytes(key: Key) -> bytes:
    if isinstance(key, bool) or not isinstance(key, Key):
        raise TypeError(f"a key is a str, bytes or an int, not {type(key).__name__}")
    if key in ("", b""):
        raise InputError("a key cannot be empty")
    return key if isinstance(key, bytes) else str(key).encode("utf-8", "surrogateescape")


def _remainder(number: float) -> int:
    return number - int(float(number)) if isinstance(number, int) and abs(number) < 10**31 else 0


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number")
    return value
