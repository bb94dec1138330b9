"""Samples, distinct counts, heavy hitters and set tests over streams, in bounded memory."""

from typing import TYPE_CHECKING, Any

from streamcli.errors import (
    InputError,
    MergeError,
    ParameterError,
    SketchFileError,
    StreamcliError,
)

if TYPE_CHECKING:
    from streamcli.library import (
        BloomFilter,
        Distinct,
        Frequencies,
        HeavyHitters,
        Moments,
        Sample,
        Sketch,
        Stats,
        load,
    )
    from streamcli.sketches.answers import Estimate

__version__ = "0.1.0"
__all__ = [
    "BloomFilter",
    "Distinct",
    "Estimate",
    "Frequencies",
    "HeavyHitters",
    "InputError",
    "MergeError",
    "Moments",
    "ParameterError",
    "Sample",
    "Sketch",
    "SketchFileError",
    "Stats",
    "StreamcliError",
    "load",
]


def __getattr__(name: str) -> Any:
    """The command line starts faster without the library."""
    if name not in __all__:
        raise AttributeError(f"module 'streamcli' has no attribute {name!r}")
    from streamcli import library

    return getattr(library, name)
