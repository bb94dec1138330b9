"""Sliding windows, which keep a sketch for each pane and merge the panes to answer."""
