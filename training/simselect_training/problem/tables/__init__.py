"""Observed rows as the covariates: from a file or a DataFrame to typed columns."""
