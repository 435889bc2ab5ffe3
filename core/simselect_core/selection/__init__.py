"""From a policy and a row of covariates to an answer."""
