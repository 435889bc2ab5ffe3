"""The example problems: `load(name, **parameters)` returns a `Problem`."""

from simselect_training.examples.registry import NAMES, load

__all__ = ["NAMES", "load"]
