"""The builders and helpers that several test modules use. Those that benchmarks use too are in ``testkit``."""
