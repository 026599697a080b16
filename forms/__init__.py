"""The physics, as pure UFL. Nothing here knows of solvers or files."""
