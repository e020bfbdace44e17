"""The ``where`` of a verb: which stored motions pass it."""
