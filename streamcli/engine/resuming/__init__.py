"""Reads only the part of each file that a saved sketch has not counted yet.

Logs grow, and rotation renames, copies, truncates and compresses them between two runs, or during
one. So the work is to find out which of today's files holds what an earlier run has counted.

* A `Checkpoint` (in `store.checkpoints`) says how far one file was read, and has digests of that
  content. Checkpoints are saved in the same atomic write as the sketch.
* A `LogFile` is a file as it is today. It *continues* a checkpoint if it starts with all that the
  checkpoint has counted.
* A *log* is all the files that rotation makes of one *live* file: `app.log`, `app.log.1` and
  `app.log.2.gz` are three *generations* of one log, and each other's *relatives*.
* The `Inventory` opens the files that a run names, and finds their unnamed relatives.
* The `Lineage` gives each checkpoint to its *successor*, the file that now holds its content,
  and finds the files that are mere copies.
* `resume` reads each file on from its checkpoint, and returns the new checkpoints.

`migration` adapts checkpoints that were made in other terms, `retention` decides how long those
of missing files are kept, and `overlaps` warns of logs that are also counted inside an archive.
`split_lines` finds the pieces of a container's line that an earlier run or file has left waiting.

`--follow` is a `Follower`, which resumes again whenever its `Watchlist` shows that a file has
changed. Its `FollowedScan` survives a file that fails midway, `failures` decides when that is worth
a warning, and `held_files` keeps the live files open in case rotation takes them out of sight.
"""
