"""`ts` and `ts-plus`: two-stage procedures for linear means."""
