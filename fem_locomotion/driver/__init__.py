"""Builds a problem from a case, and carries it out with checkpoints: as a forward run, or as a search."""
