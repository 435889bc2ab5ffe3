"""`simselect inspect`: describe a saved model."""

import simselect
from simselect.cli import flags, output


def inspect(path: flags.ModelPath, as_json: flags.AsJson = False) -> None:
    """Say what a model is, what its certificate promises, and on what assumptions."""
    model = simselect.load(path)
    if as_json:
        output.print_json(model.describe())
    else:
        output.print_model(model)
