"""Benchmark suites; see docs/explanation/benchmarks.md."""
