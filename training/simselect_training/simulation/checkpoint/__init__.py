"""Outputs that are kept on disk, so that a run can be resumed."""
