"""Objectives, the reduced functional and the optimisers."""
