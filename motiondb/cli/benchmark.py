"""The command that compares index variants."""
