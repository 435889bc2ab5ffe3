"""`validate`: real outcomes beside the simulator's."""
