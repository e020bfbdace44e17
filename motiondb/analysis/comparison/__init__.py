"""How a motion differs from another, or from a group: ``profiles``, then ``alignment``, then ``differences``."""
