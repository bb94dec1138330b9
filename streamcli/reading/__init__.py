"""From files and pipes to batches of keys."""
