"""Gathers the reference implementations for mixed lines and for stored columns."""

from streamcli.kernels.pure.lines import classify_lines, logfmt_keys
from streamcli.kernels.pure.stored import format_times, widen_numbers, widen_times

__all__ = ["classify_lines", "format_times", "logfmt_keys", "widen_numbers", "widen_times"]
