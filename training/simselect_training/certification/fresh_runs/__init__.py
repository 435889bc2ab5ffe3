"""What the audit, the limits and the gain share: a pilot, the ceilings that it fixes, and bounds on means."""
