"""Benchmarks, grouped by what they measure. Each is run as ``python -m benchmarks.group.name``."""
