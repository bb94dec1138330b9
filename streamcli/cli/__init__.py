"""The command line: its options, its commands, and the printing of their reports."""

import gc

# Sketches hold no cycles, but may hold a million groups. Set here, it speeds up the imports too.
gc.set_threshold(100_000, 50, 100)
