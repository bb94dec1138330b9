"""--where: its grammar, its lists, and its truth for each row."""
