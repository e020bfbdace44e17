"""Figures for papers and notebooks. Each is a matplotlib figure, made without pyplot, so none opens a window.

Each is also saved, if ``path`` names a file such as a PNG, SVG or PDF.
"""

from motiondb.plot.charts import benchmark, confusion, map_motions
from motiondb.plot.curves import comparison
from motiondb.plot.motions import hits
from motiondb.plot.spans import timeline

__all__ = ["benchmark", "comparison", "confusion", "hits", "map_motions", "timeline"]
