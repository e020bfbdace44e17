"""Import paths that were released, and that keep working. Nothing is defined here."""
