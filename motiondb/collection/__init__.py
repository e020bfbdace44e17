"""A database at one commit, as every verb reads it: caches, derived indexes, metadata columns and filters."""
