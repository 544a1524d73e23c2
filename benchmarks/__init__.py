"""Measurements behind docs/figures.md. `python -m benchmarks [NAME...]` runs all, or some."""
