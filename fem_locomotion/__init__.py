"""Simulate how a limbless soft body moves, and find its best gait."""
