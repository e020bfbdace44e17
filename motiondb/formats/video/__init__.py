"""What pose estimators write: keypoints for each person whom they see in each frame of a video."""
