"""Checks of a motion against the laws of mechanics and the limits of the model, and the advice that follows."""
