"""Values of many records at once. Only these classes know how they lie in memory."""
