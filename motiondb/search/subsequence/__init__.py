"""Subsequence search: where in the stored takes a query occurs."""
