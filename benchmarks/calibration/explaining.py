"""One trial of the bounds of `explain`, for a row that was picked among several equally good."""

import numpy as np

from benchmarks.calibration.streams import Stream
from streamcli.columns.arrays import Codes
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.expressions.conditions.truth import NO, YES
from streamcli.expressions.frame import Frame
from streamcli.expressions.operands import Operands
from streamcli.expressions.unread_fields import FieldReader
from streamcli.formats.logfmt import Logfmt
from streamcli.sketches.answers import Estimate, Question, exactly
from streamcli.sketches.explain.contrast import Contrast
from streamcli.sources.read_options import ReadOptions

_HOSTS, _FAILING = 16, 4
_LAYOUT = Logfmt("")
_READER = FieldReader(_LAYOUT, lambda: Operands(_LAYOUT, ReadOptions()), ["host"])
_RECORDS = Text.of([b"host=h%d" % host for host in range(_HOSTS)])


def best_row(stream: Stream, size: int) -> list[tuple[Estimate, float]]:
    """Returns the share and the baseline of the first row, each with its true value."""
    rng = np.random.default_rng([stream.seed, stream.size])
    hosts = (stream.numbers % _HOSTS).astype(np.uint32)
    matches = rng.random(stream.size) < np.where(hosts < _FAILING, 0.7, 0.02)
    fields = _READER.evaluate(Frame(_RECORDS.take(hosts.tobytes()), _LAYOUT.extractor([])))
    outcomes = Codes(np.where(matches, YES, NO).astype(np.uint8).tobytes())
    sketch = Contrast(size, seed=stream.seed)
    sketch.update(Batch(stream.size, fields=fields, outcomes=outcomes))
    for condition, share, baseline in sketch.answer(Question(k=1)).items:
        meets = hosts == int(condition.removeprefix("host = h"))
        return [(share, meets[matches].mean()), (baseline, meets[~matches].mean())]
    return [(exactly(0), 0)] * 2
