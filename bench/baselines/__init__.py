"""The simple methods that motiondb is compared with."""
