"""Making a few calls again, to check a checkpoint's outputs and those of workers."""
