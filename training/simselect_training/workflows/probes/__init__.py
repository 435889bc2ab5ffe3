"""A few runs that look for the mistakes in a simulator that would make a certificate false."""
