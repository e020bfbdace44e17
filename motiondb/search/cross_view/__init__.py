"""Cross-view search: between bodies in video, which are 2D, and bodies in 3D."""
