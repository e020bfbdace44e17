"""Drills that stress a database with real processes, and raise ``AssertionError`` if it loses anything."""
