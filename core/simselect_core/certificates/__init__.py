"""What a model promises, as data and in words."""
