"""The clock, the pace of replications, and the time limit."""
