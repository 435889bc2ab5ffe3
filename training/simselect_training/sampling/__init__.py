"""Where to simulate: draws of the covariates, laid-out designs, and the region that they fill."""
