"""The commands, by subject. ``application`` lists them, and each one's docstring is its help text."""
