"""What every layer may use: errors and warnings, limits, clocks, progress, stop signals and the sharing of work."""
