"""The ways to turn simulation into a policy, a module or folder each. `registry` finds one by name."""

from simselect_training.methods.registry import METHODS

__all__ = ["METHODS"]
