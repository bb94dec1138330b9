"""Signals that come at an awkward moment."""

import subprocess
import sys

from tests.running import PATIENCE

SIGNAL_IN_A_FINALISER = """
import signal, sys, time
from streamcli.cli.signals import Interrupted, raise_on_signals

class Signalling:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

raise_on_signals()
try:
    Signalling()
    time.sleep(20)
except Interrupted as interruption:
    sys.exit(interruption.exit_code)
"""


def test_a_signal_inside_a_finaliser_is_not_lost():
    command = [sys.executable, "-c", SIGNAL_IN_A_FINALISER]
    done = subprocess.run(command, capture_output=True, timeout=PATIENCE)
    assert (done.returncode, done.stderr) == (143, b"")
