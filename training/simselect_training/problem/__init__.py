"""What the modeller states: the problem, and its covariates in each form."""
