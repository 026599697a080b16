"""How far a run is from the body's true motion, and the numerics that bring it close enough."""
