"""The benchmarks behind the figures in ``docs/``.

The scripts lie in ``accuracy``, ``speed`` and ``robustness``, and each runs as ``python -m bench.PACKAGE.SCRIPT``.
``baselines`` holds the methods that motiondb is compared with. The modules at this level hold the reporting, timing
and workloads that the scripts share. No script imports another.
"""
