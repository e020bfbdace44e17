"""Finding the recordings in some folders, and recognising a file again."""
