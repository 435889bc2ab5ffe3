"""The covariates that a model takes: their schema, their values, their features and their region."""
