"""How a model is made: problem, simulation, procedures, methods, certification, examples and report."""
