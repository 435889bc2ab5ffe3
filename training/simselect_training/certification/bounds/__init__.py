"""The mathematics of the bounds, as functions on arrays."""
