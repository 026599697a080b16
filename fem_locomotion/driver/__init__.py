"""A checked case with its ranks and folder, and the ways to carry it out: a march through its gait, or a search."""
