"""Queries, and the plan that turns a block of records into a batch for each of their sketches."""
