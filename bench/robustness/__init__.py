"""Checks of how motiondb copes with crashes, malformed files, little memory and other programs."""
