"""The models that are being served: finding, loading and swapping them, and the drift of their requests."""
