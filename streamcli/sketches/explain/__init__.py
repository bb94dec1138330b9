"""The sketch behind `explain`, which finds what sets the matching records apart from the others.

The two *sides* are the matching records and the others. A *term* is a condition on one field.

`contrast` is the sketch. It keeps a `FieldSample` of either side. To answer, `table` turns both
into columns, `features` lists the terms that each field offers, `ranges` finds the best range of
a number or a time, and `search` picks among them all. `wording` writes a term as a condition.
"""
