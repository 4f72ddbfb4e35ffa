"""What the chain costs, and how that grows. `python -m benchmarks.costs` fills in docs/sizing.md."""
