"""`ikg`: Gaussian processes, sampled by the integrated knowledge gradient."""
