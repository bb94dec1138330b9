"""The timestamp kernel agrees with its reference implementation, and with strftime."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcli.expressions.timestamp_layouts import DATES_OR_COUNTS, stated_layouts
from streamcli.expressions.zone_names import zone_names
from streamcli.expressions.zones import micros_of, shifts_of
from streamcli.kernels.buffers import int64s, laid_out
from streamcli.kernels.timestamp_steps import Calendar
from tests.kernels.comparing import agree

TIMESTAMPS = [
    b"2024-03-31T02:30:00Z",
    b"2024-02-29 23:59:59.123456789+05:30",
    b"2024-10-27",
    b"2024-10-27 02:59:59",
    b"Feb 29 06:01:02",
    b"250710 12:00:00",
    b"081109 203615",
    b"250710120000",
    b"2025071012",
    b"2024-03-31 02:59:59,5",
    b"Thu Jul 10 12:00:00",
    b"[10/Oct/2000:13:55:36 -0700]",
    b"Feb 28 06:01:02 host",
    b"Thu Jul 10 12:00:00 CEST 2025 x",
    b"Thursday, July 10, 2025 at 9:05 p.m. GMT+9",
    b"14.03.2024 10.05.00 Europe/Berlin",
    b"10 Jul 12:00:00:123 (IST)",
    b"2025 Jul 10 12:00 -10",
    b"20250710T120000,5 +0900 JST",
    b"20250710 9 PM",
    b"1700000000.25",
    b"45365.42",
    b"1700000000123456789",
]
PIECES = b"0|1|9|00|2025|:|-|+|.|,| |\t|/|[|]|(|)|T|Z|h|PM|UTC|WEST|XYZ|May|Mon|at|\xc3|".split(
    b"|"
)
FORMATS = [
    "%s",
    "spreadsheet",
    "%c",
    "%F",
    "%Y-%m-%d %H:%M:%S.%f%z",
    "[%d/%b/%Y:%T %Z]",
    "%b %e %l:%M",
]
ZONE = ZoneInfo("Europe/Berlin")
CALENDAR = Calendar(shifts_of(ZONE), zone_names(ZONE), b"Europe/Berlin", 2025, 1745 * 10**12)


@st.composite
def changed_timestamps(draw):
    """Each follows its original, since the kernel remembers the timestamp before."""
    texts = []
    for timestamp in draw(st.lists(st.sampled_from(TIMESTAMPS), max_size=5)):
        texts += (timestamp, timestamp + b" " + draw(st.sampled_from(PIECES)), timestamp)
        for _ in range(draw(st.integers(1, 3))):
            at, cut = draw(st.integers(0, len(timestamp))), draw(st.sampled_from([0, 0, 1, 2, 99]))
            texts.append(
                timestamp := timestamp[:at] + draw(st.sampled_from(PIECES)) + timestamp[at + cut :]
            )
    return texts


@settings(max_examples=3 * settings().max_examples)
@given(changed_timestamps(), st.booleans(), st.sampled_from(FORMATS))
def test_any_text(texts, is_prefix, form):
    for layouts in (DATES_OR_COUNTS, stated_layouts(form)):
        agree("read_timestamps", *laid_out(texts), layouts, CALENDAR, is_prefix=is_prefix)


@pytest.mark.parametrize(
    "form",
    [
        "%c%z",
        "%Y%m%d%H%M%S%z",
        "%A, %B %d, %Y %I:%M:%S %p %Z",
        "%y-%j %T.%f %z",
        "%G-W%V-%u %T%z",
        "%Y %U %w %T %Z%z",
        "%Y %W %a %T %z %Z",
        "%D %k:%M:%S 100%% %z",
    ],
)
@given(st.lists(st.integers(0, 3 * 10**9), max_size=5))
def test_a_format_reads_what_strftime_writes(form, seconds):
    moments = [datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=each) for each in seconds]
    texts = laid_out([moment.strftime(form).encode() for moment in moments])
    times, _ = agree("read_timestamps", *texts, stated_layouts(form), CALENDAR, is_prefix=False)
    assert int64s(times).tolist() == list(map(micros_of, moments))
