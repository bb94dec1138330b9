"""Speed, memory and accuracy, measured. docs/benchmarks.md tells how to run them."""
