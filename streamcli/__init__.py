"""Samples, distinct counts, heavy hitters and set tests over streams, in bounded memory."""

from streamcli.errors import (
    InputError,
    MergeError,
    ParameterError,
    SketchFileError,
    StreamcliError,
)

TYPE_CHECKING = False  # `typing` loads faster later, once the command line has tuned the collector
if TYPE_CHECKING:
    from typing import Any

    from streamcli.library import (
        BloomFilter,
        Count,
        Distinct,
        Explain,
        Frequencies,
        HeavyHitters,
        HeavyPrefixes,
        KeyStats,
        Moments,
        Query,
        RibbonFilter,
        Sample,
        Sketch,
        Stats,
        load,
    )
    from streamcli.sketches.answers import Estimate

__version__ = "0.3.0"
__all__ = [
    "BloomFilter",
    "Count",
    "Distinct",
    "Estimate",
    "Explain",
    "Frequencies",
    "HeavyHitters",
    "HeavyPrefixes",
    "InputError",
    "KeyStats",
    "MergeError",
    "Moments",
    "ParameterError",
    "Query",
    "RibbonFilter",
    "Sample",
    "Sketch",
    "SketchFileError",
    "Stats",
    "StreamcliError",
    "load",
]


def __getattr__(name: str) -> "Any":
    """Imports the library on first use, since the command line starts faster without it."""
    if name not in __all__:
        raise AttributeError(f"module 'streamcli' has no attribute {name!r}")
    from streamcli import library

    return getattr(library, name)
