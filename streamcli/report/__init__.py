"""Answers as tables, plain text and JSON; the live view; progress."""
