"""Mutation-based fuzzing of the file readers: seed files, mutations, and the check of each case."""
