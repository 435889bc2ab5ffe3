"""Running the user's own procedure."""

import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError, SimulatorError, shown
from simselect_training.inputs.arguments import whole_number
from simselect_training.inputs.user_code import describe_failure
from simselect_training.simulation.sampler import Sampler


def custom(sampler: Sampler, procedure: Callable[..., Any], delta: float, alpha: float) -> int:
    """Call `procedure(sample, n_decisions, delta, alpha)`, which returns the position of its choice.

    `sample(decisions, n)` gives the next n outputs of each listed decision, as rows, with larger always better;
    for a single position it gives one row.
    """
    taken = [0] * sampler.n_decisions

    def position(decision: Any, source: str) -> int:
        if not isinstance(decision, numbers.Integral) or not 0 <= int(decision) < len(taken):
            raise OptionError(f"{source} {shown(decision)}; decisions are numbered 0 to {len(taken) - 1}.")
        return int(decision)

    def sample(decisions: int | Sequence[int], n: int) -> Floats:
        n = whole_number("n", n, 1)
        rows = []
        for decision in np.atleast_1d(decisions).tolist():
            j = position(decision, "sample was asked for")
            rows.append(sampler.block([j], taken[j], taken[j] + n)[0])
            taken[j] += n
        return np.array(rows) if np.ndim(decisions) else rows[0]

    try:
        selected = procedure(sample, sampler.n_decisions, delta, alpha)
    except SimulatorError:
        raise
    except Exception as error:
        raise OptionError(f"procedure(sample, n_decisions, delta, alpha) {describe_failure(error)}") from error
    return position(selected, "The procedure returned")
