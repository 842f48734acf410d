"""The benchmark studies and their tools; see docs/explanation/benchmarks.md."""
