"""Benchmarks, and loaders for the public data sets they run on."""
