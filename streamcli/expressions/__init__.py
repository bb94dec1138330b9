"""Expressions, which compute a column from a frame of records.

They cover fields, shapes, numbers, timestamps and conditions. `frame.py` defines what an expression
is, and `operands.py` builds expressions from the names in a query.
"""
