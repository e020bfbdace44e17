"""Writing: changes become one transaction, together with the encoding and refitting that they require."""
