"""Fields, shapes, numbers, stamps and conditions: a column in, a column out."""
