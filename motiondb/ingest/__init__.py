"""Folders, labels sheets and exported archives become changes."""
