"""The one layer that every replication goes through: streams, counts, checks, workers and checkpoints."""
