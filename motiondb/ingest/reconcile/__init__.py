"""Reconciling the trials of an ingest with the motions that are stored."""
