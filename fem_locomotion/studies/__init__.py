"""Work made of many runs: sweeps, the paper's studies and tracked animals."""
