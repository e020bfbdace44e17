"""A released import path of the report of an ingest."""

from motiondb.ingest.report import Report

__all__ = ["Report"]
