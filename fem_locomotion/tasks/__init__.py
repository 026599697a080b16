"""Whole runs: each takes a case, solves it on the given ranks, and keeps its folder up to date."""
