"""What is learned from a field of the stored motions, and the search that ranks by it."""
