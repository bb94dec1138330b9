"""The tests in this folder have real programs write logs, and read back what was logged."""

import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def folder():
    """A folder that any user may write, for the servers that give up root's rights."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        yield Path(name)
