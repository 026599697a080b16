"""The body as plain arrays: its mesh, regions, muscles and contact surface."""
