"""How a model is made. Each folder is one stage of the way from a problem to a model."""
