"""The audit: a bound on the gap of one frozen policy, from fresh covariates."""
