"""Two old import paths of released result types."""

import sys

from motiondb.analysis import evaluation
from motiondb.ingest import loader

sys.modules.update({f"{__name__}.evaluation": evaluation, f"{__name__}.loader": loader})
