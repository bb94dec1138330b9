"""Holds every estimator against the truth, over many seeded trials."""
