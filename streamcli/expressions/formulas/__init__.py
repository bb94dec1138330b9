"""The formulas of --let: their grammar, their types, and their arithmetic."""
