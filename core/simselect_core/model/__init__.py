"""A trained model, with its version and summaries, and how one is loaded."""
