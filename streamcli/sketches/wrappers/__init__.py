"""Many sketches of one pattern: for each group, or for each pane of a window."""
