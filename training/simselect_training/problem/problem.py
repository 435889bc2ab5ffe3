"""What the modeller states: covariates, decisions, a simulator, and the gap worth caring about."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.errors import ProblemError, shown
from simselect_core.schema import Schema
from simselect_training.inputs.arguments import is_number
from simselect_training.inputs.json_data import as_json
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem.covariates import Distribution, as_distribution

_SIGNATURES = {
    "simulate": ("x", "decision", "rng"),
    "simulate_batch": ("x", "decision", "n", "rng"),
    "true_mean": ("x", "decision"),
    "cost": ("x", "decision"),
}


@dataclass(eq=False)
class Problem:
    """A ranking-and-selection problem with covariates. It keeps its arguments as attributes.

    covariates: a mapping of name to frozen scipy distribution or `Categorical`; or a `Joint`; or a `Table`.
    decisions: a mapping of label to value, or a list of values, each labelled str(value).
    simulate: `simulate(x, decision, rng)` returns one output, drawing all its randomness from `rng`.
    simulate_batch: `simulate_batch(x, decision, n, rng)` returns n outputs; used when both are given.
    delta: the smallest gap worth caring about, in output units.
    true_mean: `true_mean(x, decision)`, for `evaluate` only. Training never reads it.
    output_range: (low, high) that no output leaves. It makes the audit distribution-free.
    cost: `cost(x, decision)` of one replication, for `ikg`.
    """

    name: str = "problem"
    covariates: Any = None
    decisions: Any = None
    simulate: Callable[..., Any] | None = None
    delta: float = None  # type: ignore[assignment]  # required; the default only lets us word the refusal
    goal: Literal["max", "min"] = "max"
    simulate_batch: Callable[..., Any] | None = None
    true_mean: Callable[..., float] | None = None
    output_range: tuple[float, float] | None = None
    cost: Callable[..., float] | None = None
    source: str | None = field(default=None, init=False, repr=False)  # the PROBLEM that the command line was given

    def __post_init__(self) -> None:
        self.validate()

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "source" and name in self.__dataclass_fields__:  # once changed, it is not what its source gives
            super().__setattr__("source", None)
        super().__setattr__(name, value)

    def validate(self) -> None:
        """Check the attributes as they now stand, and derive `distribution`, `labels` and `values` from them."""
        if not isinstance(self.name, str) or not self.name.strip():
            raise ProblemError(f"A problem's name must be text, not {shown(self.name)}.")
        if not is_number(self.delta) or self.delta <= 0:
            raise ProblemError(
                f"delta must be a positive number, not {shown(self.delta)}. "
                "Set it to the smallest gap worth caring about, in the simulator's output units."
            )
        if self.goal not in ("max", "min"):
            raise ProblemError(f'goal must be "max" or "min", not {shown(self.goal)}.')
        if self.output_range is not None and not _is_range(self.output_range):
            raise ProblemError(
                f"output_range must be two finite numbers, low then high, not {shown(self.output_range)}."
            )
        for name in _SIGNATURES:
            _check_signature(name, getattr(self, name))
        if isinstance(self.decisions, Iterable) and not hasattr(self.decisions, "__len__"):
            self.decisions = list(self.decisions)  # an iterator can be read only once
        self.labels, self.values = _labelled(self.decisions)
        self.distribution: Distribution = as_distribution(self.covariates)

    @property
    def schema(self) -> Schema:
        return self.distribution.schema

    @property
    def sign(self) -> float:
        """Outputs times this are larger when better."""
        return 1.0 if self.goal == "max" else -1.0

    def stored_decisions(self) -> dict[str, Any]:
        """Each label with its value as JSON data, or with None when the value is not JSON data."""
        return {label: as_json(value) for label, value in zip(self.labels, self.values)}

    def tabulate(
        self,
        name: str,
        rows: Floats,
        decisions: Iterable[int] | None = None,
        function: Callable[..., float] | None = None,
    ) -> Floats:
        """The user's `function(x, decision)`, by default the attribute `name`, as encoded rows by decisions."""
        function = function or getattr(self, name)
        columns = list(range(len(self.labels)) if decisions is None else decisions)
        table = np.empty((len(rows), len(columns)))
        for i, row in enumerate(rows):
            x = self.schema.decode(row)
            for k, j in enumerate(columns):
                try:
                    value = float(function(dict(x), self.values[j]))
                    if not is_number(value) or (name == "cost" and value <= 0) or (name != "true_mean" and value < 0):
                        raise ProblemError(f"It returned {value}, which is not a usable {name}.")
                except Exception as error:
                    where = f" for decision {self.labels[j]!r} at {self.schema.describe(row)}"
                    raise ProblemError(f"{name} {describe_failure(error, where)}") from error
                table[i, k] = value
        return table


def checked(problem: Any) -> Problem:
    """`problem`, if it is a Problem whose attributes are still sound."""
    if not isinstance(problem, Problem):
        raise ProblemError(f"Expected a simselect.Problem, not {shown(problem)}.")
    problem.validate()
    return problem


def _labelled(decisions: Any) -> tuple[list[str], list[Any]]:
    if isinstance(decisions, Mapping):
        labels, values = [str(label) for label in decisions], list(decisions.values())
    elif isinstance(decisions, Iterable) and not isinstance(decisions, str | bytes | set | frozenset):
        values = list(decisions)
        labels = [str(value) for value in values]
    else:
        raise ProblemError(f"decisions must be a list, or a mapping of label to value, not {shown(decisions)}.")
    if len(labels) < 2:
        raise ProblemError(f"A problem needs at least two decisions to choose between; it has {len(labels)}. Add more.")
    seen = set()
    for label in labels:
        if label in seen:
            raise ProblemError(
                f"Duplicate decision label {label!r}. Remove one, or give decisions as a mapping with distinct labels."
            )
        if " at 0x" in label:
            raise ProblemError(
                f"The label {label} changes from run to run. Give decisions as a mapping of label to value."
            )
        seen.add(label)
    return labels, values


def _is_range(ends: Any) -> bool:
    return hasattr(ends, "__len__") and len(ends) == 2 and all(map(is_number, ends)) and ends[0] < ends[1]


def _check_signature(name: str, function: Any) -> None:
    if function is None:
        return
    wanted = f"{name} must be a function {name}({', '.join(_SIGNATURES[name])})"
    if not callable(function):
        raise ProblemError(f"{wanted}, not {shown(function)}.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions may not have one
        return
    try:
        signature.bind(*_SIGNATURES[name])
    except TypeError:
        raise ProblemError(f"{wanted}, but it takes {signature}.") from None
