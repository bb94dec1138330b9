"""Expressions, which compute a column from a frame of records.

| To learn | Read |
|---|---|
| What an expression is, and how its column is cached | `frame.py` |
| How a name in a query, such as `ip:net`, becomes one | `operands.py` |
| Fields, keys, shapes and --null | `keys.py`, `shapes.py`, `nulls.py` |
| How a text is read as a type | `numbers.py`, `units.py`, `levels.py`, `times.py` |
| The parser of timestamps behind `times.py` | `timestamps.py`, `timestamp_*.py`, `zone*.py` |
| --where and --let | `conditions/`, `formulas/`: first `syntax.py`, then `checking.py` |
| What `stats` and `profile` read | `measured.py`, `survey.py` |

A row can be without a value in two ways. It is *missing* whenever it has none, for instance because
the record lacks the field. It is also *unusable* if a bad value is the cause, such as `abc` where a
number is needed. A condition is false for a row that is only missing, and unknown for an unusable
one, which is then skipped and reported.
"""
