"""The old place of ``spread``."""

from motiondb._kernels.processes import spread as spread
