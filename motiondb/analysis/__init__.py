"""Questions about a collection."""
