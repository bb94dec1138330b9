"""Has the real servers write logs in random formats, each beside a log with only one reading."""
