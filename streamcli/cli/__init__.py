"""The command line: its options, its commands, and the printing of their reports."""

from streamcli.cli import startup

startup.prepare()
