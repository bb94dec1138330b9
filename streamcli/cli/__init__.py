"""The command line."""

import gc

# Sketches hold no cycles, but may hold a million groups. Set here, it speeds up the imports too.
gc.set_threshold(100_000, 50, 100)
