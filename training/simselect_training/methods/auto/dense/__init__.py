"""Learning from rows at which every decision was simulated. It needs no parameters."""
