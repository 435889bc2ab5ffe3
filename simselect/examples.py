"""Example problems, each with a real simulator and exact means.

`NAMES` lists them, and `load(name, **parameters)` returns one as a `Problem`.

Examples
--------
>>> problem = simselect.examples.load("sparse", dimension=30)
"""

from simselect_training.examples.registry import NAMES, load

__all__ = ["NAMES", "load"]
