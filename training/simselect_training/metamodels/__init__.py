"""Estimating every decision's mean as a function of the features: pure functions on arrays."""
