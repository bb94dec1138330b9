"""Application logs: a timestamp and a level near the start of a line, and stack traces after it."""
