"""What the service records of its work."""
