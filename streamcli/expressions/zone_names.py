"""The offsets that the abbreviations of time zones stand for."""

import struct
from datetime import UTC, datetime, timezone, tzinfo
from functools import cache

from streamcli.kernels.timestamp_steps import Verdict

_BY_HOURS = {
    -10: "HST",
    -9: "AKST HDT",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "MDT CST",
    -5: "EST CDT CST",
    -4: "EDT AST CLT VET AMT",
    -3.5: "NST",
    -3: "ADT BRT CLST UYT",
    -2.5: "NDT",
    -2: "BRST",
    -11: "SST",
    0: "Z z UTC utc UT GMT gmt WET",
    1: "CET MEZ MET BST WAT WEST IST",
    2: "CEST MESZ MEST EET SAST CAT IST",
    3: "EEST MSK TRT IDT EAT AST",
    3.5: "IRST",
    4: "MSD GST AMT",
    5: "PKT UZT",
    5.5: "IST",
    5.75: "NPT",
    7: "WIB ICT",
    8: "HKT SGT MYT PHT AWST WITA CST SST",
    9: "JST KST WIT",
    9.5: "ACST",
    10: "AEST ChST GST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
# These may be ordinary words after a clock, so reading one as a zone gets a note.
_ALSO_WORDS = ("WET", "WEST", "MET", "CAT", "EAT", "WIT", "VET")
_REGIONS = "Africa America Antarctica Asia Atlantic Australia Canada Etc Europe Indian Pacific US"


@cache
def zone_names(zone: tzinfo) -> bytes:
    """Builds the table of names for a `Calendar`. `zone` settles a name with several meanings.

    Each row has a name, its offset in seconds, and the `Verdict` on a timestamp that ends in it.
    """
    meanings: dict[str, list[int]] = {f"{region[:7]}/": [] for region in _REGIONS.split()}
    for hours, names in _BY_HOURS.items():
        for name in names.split():
            meanings.setdefault(name, []).append(int(hours * 3600))
    own = _own_names(zone)
    rows = []
    for name, offsets in (meanings | {name: [own[name]] for name in own if name.isalpha()}).items():
        is_known = name in own or isinstance(zone, timezone)
        fitting = [seconds for seconds in offsets if is_known and seconds in own.values()]
        if len(fitting or offsets) != 1:
            verdict = Verdict.UNSETTLED_ZONE
        else:
            verdict = Verdict.WORD_AS_ZONE if name in _ALSO_WORDS and not fitting else Verdict.DATE
        seconds = (fitting or offsets or [0])[0]
        rows.append((int.from_bytes(name.encode()), seconds, verdict))
    return b"".join(struct.pack("<Qii", *row) for row in sorted(rows))


def _own_names(zone: tzinfo) -> dict[str, int]:
    """Returns the zone's abbreviations since 2000, each with its latest offset in seconds."""
    if zone is UTC:
        return {}
    years = [2000] if isinstance(zone, timezone) else range(2000, datetime.now(UTC).year + 1)
    moments = [datetime(year, month, 15, tzinfo=zone) for year in years for month in (1, 7)]
    return {
        f"{at:%Z}"[:7]: int(offset.total_seconds())
        for at in moments
        if (offset := at.utcoffset()) is not None
    }
