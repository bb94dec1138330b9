"""Runs the seeded cases of an oracle: a fixed few, or as many as ORACLE_SECONDS allows."""

import os
import random
import tempfile
import time
from contextlib import chdir
from itertools import count

SECONDS = float(os.environ.get("ORACLE_SECONDS", "0"))
SEED = int(os.environ.get("ORACLE_SEED", "0"))


def run_cases(check, quick):
    """Calls `check(seed, rng)` in an empty folder for each seed. It returns a count of answers."""
    deadline, cases, compared = time.monotonic() + SECONDS, 0, 0
    for seed in count(SEED) if SECONDS else range(SEED, SEED + quick):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            try:
                compared += check(seed, random.Random(seed))
            except Exception as error:
                error.add_note(f"ORACLE_SEED={seed} starts with this case")
                raise
        cases += 1
        if SECONDS and time.monotonic() > deadline:
            break
    print(f"{cases:,} cases from seed {SEED}, {compared:,} answers compared")
    assert compared >= cases
