from collections.abc import Callable

from streamcli.cli import options, values
from streamcli.cli.command import define, option
from streamcli.cli.given import Given
from streamcli.cli.recipe import Recipe
from streamcli.cli.summary import Summary
from streamcli.cli.talk import say
from streamcli.engine.scan import Scan
from streamcli.engine.spooling import Spool
from streamcli.errors import ParameterError
from streamcli.reading.batch import Batch
from streamcli.sketches.bloom import BloomFilter

_REFUSED = (
    "by per window time time_format timezone top_groups groups_above max_groups "
    "sketch every fail_above"
)


class Build(Summary):
    _spool: Spool | None = None
    _absent = 0

    def receiver(self) -> Callable[[Batch], object]:
        bloom = self.saved.sketch
        assert isinstance(bloom, BloomFilter)
        self._bloom = bloom
        if bloom.grows:
            self.given.refuse("scheduler", "needs --capacity, so that all workers build alike")
        if "remove" in self.given:
            if not bloom.parameters["counting"] or not bloom.layers:
                raise ParameterError("--remove needs a filter that was built with --counting")
            return self._remove
        if not bloom.grows or bloom.layers:
            return bloom.update
        self._spool = Spool(lambda keys, is_all: bloom.expecting(keys))
        return self._spool.update

    def _remove(self, batch: Batch) -> None:
        self._absent += batch.count - self._bloom.remove(batch)

    def after_reading(self, scan: Scan) -> None:
        if self._spool:
            self._spool.finish()
        if self._absent:
            say(f"{self._absent:,} keys were not removed: the filter does not clearly hold them")


@define(
    "bloom-build",
    option("--capacity", "How many keys it must hold. Without it, it grows.", values.positive, "N"),
    options.fp_rate("The false-positive rate (0.001)."),
    option("--bits", "The size, in place of --fp-rate.", values.positive, "N"),
    option("--hashes", "The number of hash functions.", values.positive, "K"),
    option("--counting", "Keep counters, so that keys can be removed."),
    option("--remove", "With --update: take the input's keys out of a counting filter."),
    *options.summarising(),
    hidden=_REFUSED.split(),
)
def command(given: Given) -> int:
    """Build a Bloom filter, for filter --sketch.

    Over a stated capacity it warns, with the real rate. Filters that will be merged should have
    the same --capacity. Remove only keys that were added, or others may be lost.

    Memory: about 2 bytes a key at the default rate, or 8 times that with --counting.

    \b
    Example:
      streamcli bloom-build -f ip --save seen.sketch access.log
    """
    given.refuse(_REFUSED, "does not apply to a Bloom filter, which is one set: see `filter`")
    if not given.only("save", "update"):
        raise ParameterError("name the file to build, with --save or --update")
    if "remove" in given:
        given.refuse("save scheduler resume", "does not go with --remove, which needs --update")
    parameters = given.only("capacity", "fp_rate", "bits", "hashes", "counting")
    return Build(given, Recipe(("bloom",), parameters)).run()
