"""A released import path of the result of ``evaluate``."""

from motiondb.analysis.evaluation import Evaluation

__all__ = ["Evaluation"]
