"""Checks parameters, and turns an error and a confidence into the size of a sketch."""

import math
import os
from functools import cache

from streamcli.errors import ParameterError
from streamcli.memory import memory_limit

CONFIDENCE = 0.95
_ALWAYS_THERE = 8 << 20  # so that a plain run need not look


def fraction(name: str, value: float, least: float = 1e-15) -> float:
    """Returns the value of the option `name`, after checking that it is between 0 and 1."""
    if not (isinstance(value, float | int) and 0 < value < 1):
        raise ParameterError(f"--{name} must be between 0 and 1, not {value}")
    if value < least:
        raise ParameterError(f"--{name} must be at least {least:g}")
    return value


def whole(name: str, value: int, least: int = 1, most: int = 2**62) -> int:
    """Returns the value of the option `name`, after checking that it is an integer in range."""
    if type(value) is not int or not least <= value <= most:
        raise ParameterError(f"--{name} must be from {least:,} to {most:,}, not {value}")
    return value


def seed_or_random(seed: int | None) -> int:
    """Returns the seed if one was given, and otherwise a random one."""
    return int.from_bytes(os.urandom(6)) if seed is None else whole("seed", seed, 0, 2**64 - 1)


def check_memory(size: float) -> None:
    """Refuses parameters that need more bytes than this process may use."""
    if size > _ALWAYS_THERE and size > memory_limit():
        raise ParameterError(
            f"these parameters need {size / 2**20:,.0f} MiB, and this process may use "
            f"{memory_limit() / 2**20:,.0f} MiB: allow a larger error"
        )


@cache
def z_score(confidence: float) -> float:
    """Returns the half-width, in standard deviations, of a normal interval of that confidence.

    It is found by bisection, since importing `statistics` takes longer.
    """
    low, high = 0.0, 10.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if math.erf(middle / 2**0.5) < confidence else (low, middle)
    return high


def precision_for(error: float, confidence: float, deviation: float) -> int:
    """Returns log2 of the buckets needed, if the standard error is deviation/sqrt(buckets)."""
    spread = deviation * z_score(fraction("confidence", confidence)) / fraction("error", error)
    return max(math.ceil(2 * math.log2(spread)), 4)
