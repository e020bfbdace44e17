"""Benchmarks of how often motiondb gives the right answer, on the public data sets."""
