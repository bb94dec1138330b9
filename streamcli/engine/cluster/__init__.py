"""Runs a scan on the workers of a Dask cluster that sees the same paths.

* A `Partition` is a piece of one file: a range of bytes, a row group, or all of the file.
* A `Work` describes the query to a worker, which scans a partition into empty sketches.
* A `Result` is one such sketch, with its statistics. Workers merge results in a tree.

`client` runs in the user's process, and `partitions` holds the tasks that run on the workers.
Tasks have no side effects, so Dask may run one again when its worker dies.
"""
