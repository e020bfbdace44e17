"""Figures for papers and notebooks.

Each function returns a matplotlib figure, and also saves it if ``path`` names a file such as a PNG, SVG or PDF. The
figures are made without pyplot, so none opens a window. They need the ``plot`` extra.
"""

from motiondb.plot.charts import benchmark, confusion, map_motions
from motiondb.plot.comparison_report import comparison
from motiondb.plot.search_hits import hits
from motiondb.plot.span_timeline import timeline

__all__ = ["benchmark", "comparison", "confusion", "hits", "map_motions", "timeline"]
