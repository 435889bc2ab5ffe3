"""Numbers, commands and any text, made fit to show to a person."""
