"""Random questions about a table, each as options of streamcli and as SQL.

The SQL follows the manual. A comparison with a missing value is false, and one with a value of the
wrong type is NULL, which makes its record a skipped one unless the rest of the condition decides.
"""

import ipaddress
from datetime import timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import pyarrow as pa

from tests.oracles.tables import ADDRESSES, FLOATS, INTEGERS, LEVELS, TEXTS

ORDERINGS = ["<", "<=", ">", ">="]
COMPARISONS = [*ORDERINGS, "=", "!="]
PATTERNS = ["^a", "b$", "[0-9]", "^[a-z]+$", "a.b", "(?i)null", "^.$", " ", "é|日", "a{2}|,"]
PERIODS = {
    "5m": "5 minutes",
    "15m": "15 minutes",
    "1h": "1 hour",
    "6h": "6 hours",
    "1d": "1 day",
    "1w": "7 days",
    "1mo": "1 month",
    "3mo": "3 months",
    "12mo": "12 months",
}
SHORT_PERIODS = ("5m", "15m", "1h")
NUMBERS = {
    "integer": '"integer"',
    "float": '"float"',
    "weight": "weight",
    "dirty": "try_cast(dirty AS BIGINT)",
}


class Term(NamedTuple):
    """A key, a number or a condition, in both languages."""

    ours: str
    sql: str


def load(database, table):
    """Gives DuckDB the values themselves, so that no reader of ours or of its own is trusted."""
    types = {"integer": pa.int64(), "float": pa.float64(), "weight": pa.float64()}
    types |= {"flag": pa.bool_(), "time": pa.timestamp("us", "UTC")}
    columns = {
        role: pa.array([row[role] for row in table.rows], types.get(role, pa.string()))
        for role in table.names
    }
    columns["severity"] = pa.array([LEVELS.get(row["level"]) for row in table.rows], pa.int64())
    columns["address_number"] = pa.array(
        [row["address"] and int(ipaddress.ip_address(row["address"])) for row in table.rows],
        pa.int64(),
    )
    database.register("given", pa.table(columns))
    database.execute("CREATE OR REPLACE TABLE t AS SELECT * FROM given")
    database.execute(f"SET TimeZone = '{table.zone}'")


def knows_the_zone(database, table):
    """Tells whether DuckDB's own copy of the time zones agrees with the system's on these times."""
    zone = ZoneInfo(table.zone)
    theirs = database.execute("SELECT date_part('timezone', time) FROM t WHERE time IS NOT NULL")
    ours = [(at.astimezone(zone).utcoffset().total_seconds(),) for at in table.values("time")]
    return theirs.fetchall() == ours


def sql_text(text):
    return "'" + text.replace("'", "''") + "'"


def _quoted(text):
    return f"'{text}'" if '"' in text else f'"{text}"'


def _can_be_quoted(text):
    return "\\" not in text and not {"'", '"'} <= set(text) and text.isprintable()


class Questions:
    """Makes the parts of questions about one table, and remembers the columns that they use."""

    def __init__(self, table, rng):
        self.table, self.rng, self.roles = table, rng, set()

    def name(self, role):
        self.roles.add(role)
        return self.table.names[role]

    def field(self, role):
        name = self.name(role)
        return name if name.isidentifier() and self.rng.random() < 0.8 else f"`{name}`"

    def _value(self, role, others):
        return self.rng.choice(self.rng.choice([self.table.values(role) or others, others]))

    def moment(self):
        """Returns a moment at or near one in the table, in one of the ways to write it."""
        rng, zone = self.rng, ZoneInfo(self.table.zone)
        if not (times := self.table.values("time")):
            return Term("2025-01-01T00:00:00Z", "TIMESTAMPTZ '2025-01-01 00:00:00Z'")
        at = rng.choice(times) + timedelta(milliseconds=rng.choice([0, 0, 1, -1, 3_600_000]))
        local = at.astimezone(zone)
        is_plain = local.replace(fold=0).utcoffset() == local.replace(fold=1).utcoffset()
        forms = [at.isoformat(), local.isoformat()]
        forms += [local.replace(tzinfo=None).isoformat(" ")] * is_plain
        return Term(rng.choice(forms), f"TIMESTAMPTZ '{at.isoformat()}'")

    def condition(self, depth=2):
        rng = self.rng
        if not depth or rng.random() < 0.45:
            return self._comparison()
        left = self.condition(depth - 1)
        if (word := rng.choice(["and", "or", "or", "not"])) == "not":
            return Term(f"not ({left.ours})", f"(NOT {left.sql})")
        right = self.condition(depth - 1)
        return Term(f"({left.ours} {word} {right.ours})", f"({left.sql} {word} {right.sql})")

    def _comparison(self):
        rng = self.rng
        kind = rng.choice([self._of_number, self._of_text] * 3 + [self._of_typed] * 2 + [None])
        if kind is None:
            role = rng.choice(list(self.table.names))
            return Term(f"has {self.field(role)}", f'("{role}" IS NOT NULL)')
        roles, ours, sql = kind()
        is_missing = " OR ".join(f'"{role}" IS NULL' for role in roles)
        return Term(ours, f"(CASE WHEN {is_missing} THEN false ELSE {sql} END)")

    def _of_number(self):
        rng = self.rng
        role, operator = rng.choice(list(NUMBERS)), rng.choice(COMPARISONS)
        field, number = self.field(role), NUMBERS[role]
        if role in ("float", "weight") and rng.random() < 0.3:
            other = "weight" if role == "float" else "float"
            ours = f"{field} {operator} `{self.name(other)}`"
            return [role, other], ours, f"{number} {operator} {NUMBERS[other]}"
        if role in ("float", "weight"):
            value = self._value(role, FLOATS)
            return (
                [role],
                f"{field} {operator} {value!r}",
                f"{number} {operator} '{value!r}'::DOUBLE",
            )
        values = [self._value("integer", INTEGERS) + rng.choice([0, 0, 1, -1]) for _ in range(3)]
        if role == "integer" and rng.random() < 0.3:
            test = f"{rng.choice(['in', 'not in'])} ({', '.join(map(str, values))})"
        else:
            test = f"{operator} {values[0]}"
        return [role], f"{field} {test}", f"{number} {test}"

    def _of_text(self):
        rng = self.rng
        role = rng.choice(["text", "other"])
        field, column = self.field(role), f'"{role}"'
        texts = [each for each in self.table.values(role)[:50] + TEXTS[:9] if _can_be_quoted(each)]
        form = rng.choice(["compare", "compare", "list", "match", "length"])
        if form == "compare":
            operator, text = rng.choice([*COMPARISONS, "=", "!="]), rng.choice(texts)
            ours, sql = f"{operator} {_quoted(text)}", f"{column} {operator} {sql_text(text)}"
        elif form == "list":
            word, some = rng.choice(["in", "not in"]), rng.sample(texts, 3)
            ours = f"{word} ({', '.join(map(_quoted, some))})"
            sql = f"{column} {word} ({', '.join(map(sql_text, some))})"
        elif form == "match":
            pattern, is_negated = rng.choice(PATTERNS), rng.random() < 0.3
            ours = f"{'!~' if is_negated else '~'} {_quoted(pattern)}"
            # Python's $ also matches before a last line end, and that of DuckDB does not.
            theirs = sql_text(pattern.replace("$", "\\n?$"))
            sql = f"{'NOT' * is_negated} regexp_matches({column}, {theirs})"
        else:
            test = f"{rng.choice(COMPARISONS)} {rng.randint(1, 6)}"
            return [role], f"`{self.name(role)}:length` {test}", f"length({column}) {test}"
        return [role], f"{field} {ours}", sql

    def _of_typed(self):
        rng = self.rng
        role = rng.choice(["time", "time", "level", "address", "address", "flag"])
        field, ordering = self.field(role), rng.choice(ORDERINGS)
        if role == "time" and rng.random() < 0.3:
            test = f"{ordering} {rng.randrange(24)}"
            return [role], f"{self.name(role)}:hour {test}", f'hour("time") {test}'
        if role == "time":
            moment = self.moment()
            return [role], f'{field} {ordering} "{moment.ours}"', f'"time" {ordering} {moment.sql}'
        if role == "level":
            level = rng.choice(list(LEVELS))
            return [role], f"{field} {ordering} {level}", f"severity {ordering} {LEVELS[level]}"
        if role == "flag":
            test = f"{rng.choice(['=', '!='])} {rng.choice(['true', 'false'])}"
            return [role], f"{field} {test}", f"flag {test}"
        address = ipaddress.ip_address(rng.choice(ADDRESSES))
        if rng.random() < 0.5:
            sql = f"address_number {ordering} {int(address)}"
            return [role], f"{field} {ordering} {address}", sql
        network = ipaddress.ip_network((address, rng.choice([8, 23, 24, 31])), strict=False)
        sql = f"address_number BETWEEN {int(network[0])} AND {int(network[-1])}"
        return [role], f"{field} in ({network})", sql

    def key(self):
        """Returns one or two fields, which streamcli joins by a tab."""
        parts = [self._key_part() for _ in range(self.rng.choice([1, 1, 1, 2]))]
        if len(parts) == 1:
            return parts[0]
        escaped = [f"replace(replace({each.sql}, '\\', '\\\\'), chr(9), '\\t')" for each in parts]
        return Term(",".join(each.ours for each in parts), " || chr(9) || ".join(escaped))

    def _key_part(self):
        role, shape, sql = self.rng.choice(
            [
                *[("text", "", '"text"'), ("other", "", "other")] * 3,
                *[("id", "", "id"), ("level", "", "level"), ("dirty", "", "dirty")],
                ("integer", "", '"integer"::VARCHAR'),
                ("flag", "", "flag::VARCHAR"),
                ("address", ":net", "regexp_replace(address, '[0-9]+$', '0/24')"),
                ("time", ":hour", "strftime(\"time\", '%H')"),
                ("time", ":weekday", "strftime(\"time\", '%a')"),
                ("text", ":length", 'length("text")::VARCHAR'),
            ]
        )
        return Term(self.name(role) + shape, sql)

    def number(self):
        """Returns the options that define a number, if any, and the number."""
        rng = self.rng
        role = rng.choice(list(NUMBERS))
        if rng.random() < 0.7:
            return [], Term(self.name(role), NUMBERS[role])
        if rng.random() < 0.3:
            test = self.condition(1)
            return ["--let", f"made=100 * ({test.ours})"], Term("made", f"100 * {test.sql}::INT")
        # A formula works in doubles, and 2^53 + 1 lies halfway between two of them.
        role = "dirty" if role == "integer" else role
        operator, factor = rng.choice("+-*/"), rng.choice([2, 0.5, 1000])
        ours = f"made={self.field(role)} {operator} ({self.field('weight')} * {factor})"
        sql = f"{NUMBERS[role]}::DOUBLE {operator} (weight * {factor}::DOUBLE)"
        return ["--let", ours], Term("made", f"(CASE WHEN isfinite({sql}) THEN {sql} END)")

    def period(self):
        """Returns a period, whose SQL gives its start on the clocks of the zone.

        An hour that occurs twice is two periods, which their offsets from UTC tell apart.
        """
        self.roles.add("time")
        ours = self.rng.choice(list(PERIODS))
        start = f"time_bucket(INTERVAL '{PERIODS[ours]}', \"time\"::TIMESTAMP)"
        offset = " || ' ' || date_part('timezone', \"time\")"
        if ours not in SHORT_PERIODS:
            # Where clocks skip midnight, the day starts at the first time that exists.
            start, offset = f"{start}::TIMESTAMPTZ", ""
        return Term(ours, f"strftime({start}, '%Y-%m-%dT%H:%M:%S'){offset}")
