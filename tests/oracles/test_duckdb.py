"""Asks streamcli and DuckDB the same random questions about the same random tables."""

import math
from collections import defaultdict
from datetime import datetime
from fractions import Fraction

import duckdb
import pytest

from tests.oracles.cases import run_cases
from tests.oracles.in_process import streamcli
from tests.oracles.questions import SHORT_PERIODS, Questions, knows_the_zone, load
from tests.oracles.tables import random_table, write_table

QUESTIONS_PER_TABLE = 8
QUANTILES = ("0.01", "0.5", "0.9", "1")


class Question:
    """One command line, and the SQL for the rows that it should use."""

    def __init__(self, table, rng):
        parts = Questions(table, rng)
        self.command = rng.choice(["count", "distinct", "top", "top", "stats", "stats"])
        self.words = [self.command, "--json", "--timezone", table.zone]
        self.filters, self.needed = [], {"period": "''", "grp": "''", "key": "''", "value": "1"}
        for _ in range(rng.choice([0, 1, 1, 1, 2])):
            self.filters.append(self._option("--where", parts.condition()))
        if rng.random() < 0.2:
            option, operator = rng.choice([("--since", ">="), ("--until", "<")])
            self.filters.append(f'"time" {operator} {self._option(option, parts.moment())}')
            parts.roles.add("time")
        if rng.random() < 0.4:
            self.needed["grp"] = self._option("--by", parts.key())
        if rng.random() < 0.35:
            self.needed["period"] = self._option("--per", parts.period())
        is_timed = {"--per", "--since", "--until"} & set(self.words)
        if is_timed and (table.names["time"] == "seen" or rng.random() < 0.5):
            self.words += ["--time", parts.name("time")]
        getattr(self, f"_ask_{self.command}")(parts, rng)
        self.roles = parts.roles

    def _option(self, option, term):
        self.words += [option, term.ours]
        return term.sql

    def _ask_count(self, parts, rng):
        pass

    def _ask_distinct(self, parts, rng):
        self.needed["key"] = self._option("-f", parts.key())
        self.words += rng.choice([[], ["--algorithm", "exact"], ["--algorithm", "kmv"]])
        self.words += ["--confidence", "0.9999999"] * ("exact" not in self.words)

    def _ask_top(self, parts, rng):
        self.needed["key"] = self._option("-f", parts.key())
        self.words += ["-k", rng.choice(["3", "5000"])]
        if rng.random() < 0.4:
            self.words += ["-w", parts.name("weight")]
            self.needed["value"] = "weight"
        if rng.random() < 0.3 and "3" in self.words:
            self.words += ["--error", "0.1"]

    def _ask_stats(self, parts, rng):
        options, number = parts.number()
        self.words += [*options, "-q", ",".join(QUANTILES)]
        self.needed["value"] = self._option("-f", number)

    def truth(self, database):
        """Returns the true figures of each period and group, and the number of skipped records."""
        columns = ", ".join(f"{sql} AS {name}" for name, sql in self.needed.items())
        # Each filter sees only the records that have passed those before it.
        steps = "".join(
            f"WHEN ({each}) IS NULL THEN NULL WHEN NOT ({each}) THEN false "
            for each in self.filters
        )
        passes = f"CASE {steps} ELSE true END" if steps else "true"
        is_whole = " AND ".join(f"{name} IS NOT NULL" for name in self.needed)
        rows = f"WITH r AS (SELECT {columns}, {passes} AS passes FROM t)"
        used = f"FROM r WHERE passes AND {is_whole} GROUP BY ALL"
        figures = {
            "count": "count(*)",
            "distinct": "count(DISTINCT key)",
            "top": "key, sum(value)",
            "stats": "list(value ORDER BY value)",
        }[self.command]
        groups = defaultdict(list)
        for period, group, *rest in database.execute(
            f"{rows} SELECT period, grp, {figures} {used}"
        ).fetchall():
            groups[period, group].append(rest)
        is_skipped = f"passes IS NULL OR (passes AND NOT ({is_whole}))"
        [(skipped,)] = database.execute(
            f"{rows} SELECT count(*) FROM r WHERE {is_skipped}"
        ).fetchall()
        return groups, skipped


def assert_contains(estimate, truth):
    assert estimate["lower"] <= truth <= estimate["upper"], (estimate, truth)
    assert estimate["lower"] <= estimate["estimate"] <= estimate["upper"]


def check_count(answer, rows):
    assert answer["exact"]
    assert answer["estimate"] == rows[0][0]


def check_distinct(answer, rows):
    assert_contains(answer, rows[0][0])
    assert not answer["exact"] or answer["estimate"] == rows[0][0]


def check_top(answer, rows):
    totals = dict(rows)
    assert answer["total"] == sum(totals.values())
    for item in answer["items"]:
        assert_contains(item, totals.pop(item["key"]))
    assert max(totals.values(), default=0) <= answer["unlisted_upper"]


def check_stats(answer, rows):
    ((values,),) = rows
    kind = type(values[0])  # a large float is printed as the shortest digits that give it back
    assert answer["count"] == len(values)
    assert (kind(answer["min"]), kind(answer["max"])) == (values[0], values[-1])
    # DuckDB rounds at each step of a sum, so the sums of its values are made with fractions.
    total = sum(map(Fraction, values))
    assert float(answer["sum"]) == float(total)
    assert isinstance(values[0], float) or answer["sum"] == total
    assert answer["mean"] == pytest.approx(float(total / len(values)), rel=1e-15, abs=0)
    for q, quantile in zip(QUANTILES, answer["quantiles"], strict=True):
        assert_contains(quantile, values[math.ceil(Fraction(q) * len(values)) - 1])


CHECKS = {"count": check_count, "distinct": check_distinct, "top": check_top, "stats": check_stats}


def label_of(answer, question):
    """Returns the period and the group of an answer, as the SQL writes them."""
    period = ""
    if "period" in answer:
        start = datetime.fromisoformat(answer["period"])
        per = question.words[question.words.index("--per") + 1]
        if per == "1h":  # where clocks move by half an hour, an hour may lack its first half
            start = start.replace(minute=0)
        period = start.replace(tzinfo=None).isoformat()
        if per in SHORT_PERIODS:
            period += f" {start.utcoffset().total_seconds():.0f}"
    return period, answer.get("group", "")


def check_outcome(outcome, question, table, groups, skipped):
    if outcome.code:
        is_column_empty = any(not table.values(role) for role in question.roles)
        assert is_column_empty or skipped == len(table.rows)
        return
    report = outcome.report()
    assert report["skipped"] == skipped
    assert not skipped or f"skipped {skipped:,} record" in outcome.err
    answers = [
        answer
        for answer in report.get("groups", [report])
        if (answer["estimate"] if question.command == "count" else answer["records"])
    ]
    assert sorted(label_of(answer, question) for answer in answers) == sorted(groups)
    for answer in answers:
        CHECKS[question.command](answer, groups[label_of(answer, question)])


def check_table(database, rng):
    table = random_table(rng)
    load(database, table)
    if not knows_the_zone(database, table):
        return 0
    files = [write_table(table, format, rng) for format in table.formats]
    for _ in range(QUESTIONS_PER_TABLE):
        question = Question(table, rng)
        groups, skipped = question.truth(database)
        for paths in files:
            block = rng.choice([None, None, 40 * len(table.rows)])
            outcome = streamcli(*question.words, *paths, block=block)
            try:
                check_outcome(outcome, question, table, groups, skipped)
            except (AssertionError, KeyError) as error:
                error.add_note(f"streamcli {outcome.command}\n{outcome.err}")
                raise
    return QUESTIONS_PER_TABLE * len(files)


def test_answers_are_those_of_duckdb():
    with duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False}) as database:
        run_cases(lambda seed, rng: check_table(database, rng), quick=4)
