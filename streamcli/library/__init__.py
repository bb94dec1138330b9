"""The public classes of the Python library, which read and write the same files as the commands."""

from streamcli.library.explain import Explain
from streamcli.library.query import Query
from streamcli.library.sketch import Sketch
from streamcli.library.sketches import (
    BloomFilter,
    Count,
    Distinct,
    Frequencies,
    HeavyHitters,
    HeavyPrefixes,
    KeyStats,
    Moments,
    RibbonFilter,
    Sample,
    Stats,
    load,
)
from streamcli.sketches.answers import Estimate

__all__ = [
    "BloomFilter",
    "Count",
    "Distinct",
    "Estimate",
    "Explain",
    "Frequencies",
    "HeavyHitters",
    "HeavyPrefixes",
    "KeyStats",
    "Moments",
    "Query",
    "RibbonFilter",
    "Sample",
    "Sketch",
    "Stats",
    "load",
]
