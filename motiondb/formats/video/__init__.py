"""Readers for the output of pose estimators: the keypoints of each person detected in each frame of a video.

The JSON readers share three steps. ``detections`` parses the many layouts of JSON, ``tracking`` links the detections of
one person across frames, and ``tracked_people`` turns each track into a stream of named points.
"""
