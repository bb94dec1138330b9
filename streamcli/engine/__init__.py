"""Runs a query: reads its inputs into sketches, on threads here or on a Dask cluster.

These are the roles:

* A `Run` carries out one query. It locks the sketch file, reads the inputs, and commits.
* A `RunState` is what a run loads from a sketch file and saves to it: an aggregator for each
  aggregation, and the checkpoints of `--resume`.
* An `Aggregator` is the sink that feeds the sketch of one aggregation, and gives its answer.
* A `Listener` is the front end, which a run tells of notes and of reports that are due.

A run reads in one of three ways. `scanning` reads whole inputs in this process, and the other two
build on it: `resuming` reads only what is new in each file, and `cluster` has Dask workers scan
partitions of the files.
"""
