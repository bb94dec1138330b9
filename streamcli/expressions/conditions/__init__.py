"""The conditions of --where: their grammar, their lists, and their truth for each row."""
