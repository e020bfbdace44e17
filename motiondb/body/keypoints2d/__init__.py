"""A body seen by one camera: recognising, cleaning and normalising 2D keypoints."""
