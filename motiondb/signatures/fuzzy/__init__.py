"""The default encoder, which docs/method.md explains.

A stream becomes a signature in four stages: ``tracks`` resamples it, ``columns`` maps it onto a block's columns,
``descriptors`` describes its keyframes, and ``codebook`` sums their fuzzy cluster memberships. ``encoder`` drives them.
"""
