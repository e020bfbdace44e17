"""A released import path of the result of ``evaluate``."""

from motiondb.analysis.evaluation import Evaluation, Miss

__all__ = ["Evaluation", "Miss"]
