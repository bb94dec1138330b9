"""Reads inputs block by block on threads, and hands their batches to sinks in order.

These are the roles:

* A `Scan` reads a list of inputs once, for any number of sinks. It opens each input, detects its
  layout, and walks through the members of archives. It is the only class that callers drive.
* A `Sink` is where records go. It states which columns it needs, and receives them as batches.
  Each sink has its own `ScanStatistics`, which account for every record that it did not get.
* A `Planner` compiles what the sinks need into a `Plan` for one layout.
* A `FileScan` reads one input, and knows how far it has come. `TextFileScan` reads blocks of
  lines, `ColumnarFileScan` the row groups of Parquet and Arrow files, and `CaptureFileScan`
  the packets of a capture.
* A `Pipeline` runs a file scan's tasks on threads, and finishes their results in input order.
* The `Dispatcher` is the way from parsed records to the sinks, and owns the scan's lock.
* `Generations` finds the other files of a rotated log, for lines that a container split.
* A `FileObserver` is told of the progress through one input. `--resume` saves checkpoints by it.

A block goes through two steps. The first runs on any thread, and the second in input order:

    read, split, Dispatcher.select, Sink.prepare  -->  Dispatcher.deliver, Sink.consume
"""
