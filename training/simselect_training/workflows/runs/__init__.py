"""R&CS for a simulator that cannot be called: write out the runs to make, and train from the filled-in table."""
