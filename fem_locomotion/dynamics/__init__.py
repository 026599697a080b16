"""Time stepping: the nonlinear step, and the forward and adjoint sweeps."""
