"""From a request's bytes to values."""
