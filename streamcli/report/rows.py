"""Each kind of answer as the columns and rows of a table."""

from collections.abc import Sequence
from functools import partial
from itertools import islice

from rich.text import Text

from streamcli.expressions.zones import iso_times
from streamcli.formats.fields import bytes_of
from streamcli.kernels.buffers import packed
from streamcli.report import cells
from streamcli.report.cells import ChangeBar, ShareBar
from streamcli.report.grid import Cell, Grid
from streamcli.sketches.answers import (
    Changes,
    Distribution,
    Estimate,
    Explanation,
    Fact,
    Facts,
    Group,
    Groups,
    Names,
    Number,
    Overview,
    Ranking,
    Records,
    Single,
    quantile_name,
)

_LABELS = {"only_a": "only in A", "only_b": "only in B", "fp_rate": "false-positive rate"}
_LONG_GAP = 6  # periods


def grid_of(answer: Single, names: Names, most: int) -> Grid:
    """Returns the table of one answer. Of a long list, it has only the first `most` rows."""
    if isinstance(answer, Ranking):
        return _ranking(answer, names, most)
    if isinstance(answer, Changes):
        return _changes(answer, names)
    if isinstance(answer, Explanation):
        return _explanation(answer)
    if isinstance(answer, Records):
        lines = enumerate(islice(answer.lines(), most), 1)
        rows: list[list[Cell]] = [
            [cells.number(n), cells.key(line.removesuffix(b"\r"))] for n, line in lines
        ]
        return Grid(["#", "record"], rows)
    assert not isinstance(answer, Overview)
    rows = [
        [
            name,
            cells.fact(fact, formatter),
            cells.bounds(fact, formatter) if isinstance(fact, Estimate) else "",
        ]
        for name, fact, formatter in facts_of(answer, names)
    ]
    title = _title(names.key) if isinstance(answer, Distribution) else ""
    return Grid([title, "estimate" if isinstance(answer, Number) else "value", "bounds"], rows)


def _explanation(answer: Explanation) -> Grid:
    rows: list[list[Cell]] = []
    for condition, share, baseline in answer.items:
        rows.append([cells.key(bytes_of(condition))])
        for value, colour in ((share, "red"), (baseline, "cyan")):
            rows[-1] += [cells.percent(value.estimate), ShareBar(value.estimate, 1, colour)]
    return Grid(["condition", "matching", "", "others", ""], rows)


def _title(fields: Sequence[str]) -> str:
    return str(cells.key(bytes_of(",".join(fields))))


def _titles(fields: Sequence[str], otherwise: str) -> list[str]:
    return [
        _title([f"field {field}" if field.lstrip("-").isdigit() else field]) for field in fields
    ] or [otherwise]


def facts_of(
    answer: Number | Distribution | Facts, names: Names
) -> list[tuple[str, Fact, cells.Formatter]]:
    """Returns the name and the value of each fact in an answer, and how to write it."""
    facts: list[tuple[str, Fact]]
    if isinstance(answer, Distribution):
        figures: dict[str, Fact] = {**answer.figures, **(answer.bounds or {})}
        facts = [*figures.items(), *((quantile_name(q), at) for q, at in answer.quantiles)]
        formatter = cells.formatter_for(_title(names.key))
        if answer.zone_name:
            formatter = partial(_timestamp, zone_name=answer.zone_name)
        return [
            (name, fact, cells.number if name == "count" else formatter) for name, fact in facts
        ]
    if isinstance(answer, Number):
        is_named = names.key and not any(field.lstrip("-").isdigit() for field in names.key)
        label = (
            answer.label.replace("distinct keys", f"distinct {_title(names.key)}")
            if is_named
            else answer.label
        )
        facts = [(label, answer.value), *answer.details]
    else:
        facts = [
            (_LABELS.get(name, name.replace("_", " ")), fact) for name, fact in answer.facts.items()
        ]
    return [
        (name, fact, cells.percent if name == "share" else cells.number) for name, fact in facts
    ]


def _timestamp(seconds: float, zone_name: str) -> str:
    return iso_times(packed("d", [seconds]), zone_name).value(0).decode()


def _ranking(ranking: Ranking, names: Names, most_rows: int) -> Grid:
    items = list(islice(ranking.items, most_rows))
    most = max((value.estimate for _, value in items), default=0)
    formatter = cells.formatter_for("" if names.value.startswith("distinct ") else names.value)
    rows: list[list[Cell]] = [
        [
            *cells.parts(key, len(names.key)),
            cells.fact(value, formatter),
            cells.bounds(value, formatter),
            cells.percent(value.estimate / ranking.total) if ranking.total > 0 else "-",
            ShareBar(value.estimate, most),
        ]
        for key, value in items
    ]
    value_titles = _titles([names.value] if names.value else (), "count")
    headers = [*_titles(names.key, "key"), *value_titles, "bounds", "share", ""]
    if nesting := ranking.items.nesting:
        headers.insert(-1, "own")
        own_weights = ranking.items.part(0, len(rows)).own_weights()
        most = max((own.estimate for own in own_weights), default=0)
        for at, (row, own) in enumerate(zip(rows, own_weights, strict=True)):
            row[0] = Text("  " * int(nesting.depths.number(at)) + str(row[0]))
            row[-1:] = [cells.fact(own, formatter), ShareBar(own.estimate, most)]
    return Grid(headers, rows)


def _changes(changes: Changes, names: Names) -> Grid:
    formatter = cells.percent if changes.are_shares else cells.formatter_for(names.value)
    most = max((abs(item.change.estimate) for item in changes.items), default=0)
    is_exact = all(cells.is_exact(item.change) for item in changes.items)
    rows: list[list[Cell]] = [
        [
            *cells.parts(key, len(names.key)),
            cells.fact(old, formatter),
            cells.fact(new, formatter),
            ("+" if change.estimate > 0 else "") + cells.fact(change, formatter),
            *([] if is_exact else [cells.bounds(change, formatter)]),
            "new" if not old.upper else "gone" if not new.upper else "",
            ChangeBar(change.estimate, most),
        ]
        for key, change, old, new in changes.items
    ]
    return Grid(
        [
            *_titles(names.key, "key"),
            "old",
            "new",
            "change",
            *([] if is_exact else ["bounds"]),
            "",
            "",
        ],
        rows,
    )


def group_titles(names: Names) -> list[str]:
    """Returns the header of each part of a group's name."""
    return _titles(names.group, "group")


def group_grid(groups: list[Group], whole: Groups, names: Names, most_rows: int) -> Grid:
    """Returns the table of some groups of an answer. It stops soon after `most_rows` rows."""
    if not groups:
        return Grid(group_titles(names), [])
    first = groups[0]
    most = max((g.answer.value.estimate for g in groups if isinstance(g.answer, Number)), default=0)
    titles = (["period"] if first.period else []) + (group_titles(names) if first.name else [])
    headers = titles + _group_headers(first.answer, names, whole.sorted_by)
    rows, before = list[list[Cell]](), None
    for group in groups:
        if len(rows) > most_rows:
            break
        if whole.gap and before and group.period and group.period != before:
            rows += _gap_rows(
                *whole.gap(before, group.period), len(titles), len(headers), first.answer
            )
        labels: list[Cell] = [group.period] if group.period else []
        labels += cells.parts(group.name, len(names.group)) if group.name else []
        for row in _group_rows(group, names, whole.sorted_by, most, most_rows + 1):
            rows.append(labels + row)
            labels = [Text("") if isinstance(label, Text) else "" for label in labels]
        before = group.period
    return Grid(headers, rows, optional=["share"] if isinstance(first.answer, Distribution) else [])


def _gap_rows(
    count: int, periods: list[str], labels: int, width: int, like: Single
) -> list[list[Cell]]:
    """Returns rows for periods without records, which may be an outage and so must be seen."""
    zero_at = labels + 1 if isinstance(like, Ranking) else labels
    starts = periods if count <= _LONG_GAP else [f"({count:,} empty periods)"]
    return [[start, *("0" if at == zero_at else "" for at in range(1, width))] for start in starts]


def _group_facts(
    answer: Distribution | Facts, names: Names, sorted_by: str | None
) -> list[tuple[str, Fact, cells.Formatter]]:
    """Leaves out two figures to fit a line of 80 columns, unless the groups are sorted by one."""
    is_of_times = isinstance(answer, Distribution) and answer.zone_name
    left_out = set() if is_of_times else {"min", "stddev"} - {sorted_by}
    return [each for each in facts_of(answer, names) if each[0] not in left_out]


def _group_headers(answer: Single, names: Names, sorted_by: str | None) -> list[str]:
    if isinstance(answer, Number):
        return [
            facts_of(answer, names)[0][0],
            "bounds",
            "share" if answer.label == "records" else "of records",
            "",
        ]
    if isinstance(answer, Distribution | Facts):
        first, *others = (name for name, _, _ in _group_facts(answer, names, sorted_by))
        return [first, "share", *others]
    return grid_of(answer, names, 0).headers


def _group_rows(
    group: Group, names: Names, sorted_by: str | None, most: float, most_rows: int
) -> list[list[Cell]]:
    answer, share = group.answer, cells.percent(group.share)
    if isinstance(answer, Number):
        value = answer.value
        return [[cells.fact(value), cells.bounds(value), share, ShareBar(value.estimate, most)]]
    if isinstance(answer, Distribution | Facts):
        first, *others = (
            cells.fact(fact, formatter)
            for _, fact, formatter in _group_facts(answer, names, sorted_by)
        )
        return [[first, share, *others]]
    return grid_of(answer, names, most_rows).rows
