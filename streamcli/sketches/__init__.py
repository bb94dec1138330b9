"""The summaries of a stream, with one file for each algorithm. A sketch does no I/O.

`base` has the contract that every sketch keeps, and `capabilities` what only some can do.
`registry` finds a sketch by the name of its kind, `answers` has the types of questions and answers,
and `encoding` the layout of a saved state.
"""
