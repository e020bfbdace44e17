"""Builders of small synthetic files in the formats that motiondb reads."""
