"""Data loaders, synthetic files, drills and scoring protocols that the tests and the benchmarks share.

This package imports neither of them, and is not part of the wheel.
"""
