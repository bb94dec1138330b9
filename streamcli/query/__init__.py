"""What is asked of a stream, and the plan by which a block of it is turned into batches."""
