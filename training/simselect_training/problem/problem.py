"""What the modeller states: covariates, decisions, a simulator, and the gap worth caring about."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from simselect_core.allowed.grid_rules import GridRules
from simselect_core.allowed.relabelling import relabelled
from simselect_core.allowed.rules import AllowedRules, checked_expressions
from simselect_core.arrays import Flags, Floats
from simselect_core.constraints import Constraint
from simselect_core.covariates.schema import Schema
from simselect_core.errors import OptionError, ProblemError, listed, shown
from simselect_core.grids.axes import Positions
from simselect_core.selection.under_limits import NONE_ALLOWED
from simselect_core.terms import Terms
from simselect_training.inputs.arguments import is_number
from simselect_training.inputs.user_code import describe_failure
from simselect_training.problem import outputs
from simselect_training.problem.baseline import Baseline, find_decision
from simselect_training.problem.covariates import Distribution, as_distribution
from simselect_training.problem.decisions import Decisions, grid_hint, listed_decisions
from simselect_training.problem.grid import MOST_LISTED

_TAIL_GOAL = r"\d|(?<![a-z])c?var(?![a-z])|quantile|percentile|median|tail|worst|risk"  # such as "p90" or "min cvar"
_SIGNATURES = {
    "simulate": ("x", "decision", "rng"),
    "simulate_batch": ("x", "decision", "n", "rng"),
    "true_mean": ("x", "decision"),
    "cost": ("x", "decision"),
}


@dataclass(eq=False)
class Problem:
    """A ranking-and-selection problem with covariates. It keeps its arguments as attributes.

    In each function below, `x` is a dictionary of covariate name to value, and `decision` is a decision's value.

    Parameters
    ----------
    name : str, default "problem"
        What models and reports call the problem.
    covariates : mapping, Joint or Table
        What is known at the moment of decision, and how it varies. A mapping of name to frozen scipy distribution or
        `Categorical` states independent covariates.
    decisions : mapping, iterable, Grid or DataFrame
        At least two: a mapping of label to value, a list of values, a `Grid`, or a DataFrame whose rows become
        dictionaries. A dictionary or dataclass is labelled like `s=100, S=300`, and another value as it prints.
    simulate : callable, optional
        `simulate(x, decision, rng)` returns one output, or a mapping of name to output, drawing all its randomness
        from `rng`, a `numpy.random.Generator`. A `Command` runs a program in its place.
    delta : float
        The smallest gap worth caring about, in the objective's units. Required.
    goal : {"max", "min"}, default "max"
        Whether a larger or a smaller mean output is better.
    simulate_batch : callable, optional
        `simulate_batch(x, decision, n, rng)` returns n outputs, or a mapping of name to n outputs. It is the one used
        when both are given.
    true_mean : callable, optional
        `true_mean(x, decision)` returns the exact mean output, or a mapping of them, for `evaluate` only. Training
        never reads it.
    output_range : (float, float) or mapping, optional
        A low and a high that the objective never passes, or a mapping of output name to such a pair. The certificate
        then allows for events however rare.
    cost : callable, optional
        `cost(x, decision)` returns the positive cost of one replication, for the method `ikg`.
    baseline : label, value or callable, optional
        Today's practice, which `certificate.gain` is measured against: a decision, or `baseline(x)` giving one. By
        default it is the best fixed decision.
    rarest_event : float, optional
        The least probability, in one replication at random covariates, of an event that matters to a mean. The
        certificate then looks for events that rare, which takes about 4.6 / `rarest_event` replications of each
        decision, and by default it is an audit whatever the method.
    objective : str, optional
        The name of the output to optimise, when there are several. A lone output is named "output".
    constraints : AtMost, AtLeast or a list of them, optional
        Limits on outputs' means, which the chosen decision must meet.
    allowed : str or list of str, optional
        Rules that are known without simulating, such as `"agents > calls * handle_minutes / 60"`. A decision that
        breaks one is never simulated or chosen there. A rule may name covariates, the fields of a decision's value,
        `value` for a decision that is one number, and `decision` for its label.

    Attributes
    ----------
    labels : list of str
        The decisions' labels, in the order given.
    values : list
        The decisions' values, in the same order.
    axes : Axes or None
        Those of a `Grid` that `is_large`, with numbers in rising order. `labels` and `values` are then sequences that
        make each item when it is asked for. None for decisions that are listed.
    terms : Terms
        The objective, constraints and rules, once checked.
    distribution : Distribution
        The covariates, ready to be drawn from.
    source : str or None
        How the command line named the problem, if it loaded it and no argument has been changed since.

    Raises
    ------
    ProblemError
        If an argument is missing or unusable. The message says which.

    Examples
    --------
    >>> from scipy import stats
    >>> def profit(x, order, rng):
    ...     return 10 * min(rng.normal(x["demand"], 20), order) - 6 * order
    >>> problem = simselect.Problem(
    ...     name="shop",
    ...     covariates={"demand": stats.norm(195, 40)},
    ...     decisions={"small": 150, "large": 300},
    ...     simulate=profit,
    ...     delta=50,
    ... )
    >>> problem.labels
    ['small', 'large']
    """

    name: str = "problem"
    covariates: Any = None
    decisions: Any = None
    simulate: Callable[..., Any] | None = None
    delta: float = None  # type: ignore[assignment]  # required; the default only lets us word the refusal
    goal: Literal["max", "min"] = "max"
    simulate_batch: Callable[..., Any] | None = None
    true_mean: Callable[..., Any] | None = None
    output_range: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None
    cost: Callable[..., float] | None = None
    baseline: Any = None
    rarest_event: float | None = None
    objective: str | None = None
    constraints: Constraint | Sequence[Constraint] | None = ()
    allowed: str | Sequence[str] | None = None
    source: str | None = field(default=None, init=False, repr=False)  # the PROBLEM that the command line was given

    def __post_init__(self) -> None:
        self.validate()

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "source" and name in self.__dataclass_fields__:  # once changed, it is not what its source gives
            super().__setattr__("source", None)
        super().__setattr__(name, value)

    def validate(self) -> None:
        """Check the attributes as they now stand, and derive `distribution`, `labels`, `values` and `terms` from them.

        Raises
        ------
        ProblemError
            If an attribute is unusable.
        """
        if not isinstance(self.name, str) or not self.name.strip():
            raise ProblemError(f"A problem's name must be text, not {shown(self.name)}.")
        if not is_number(self.delta) or self.delta <= 0:
            raise ProblemError(
                f"delta must be a positive number, not {shown(self.delta)}. "
                "Set it to the smallest gap worth caring about, in the simulator's output units."
            )
        if not 1 / outputs.LARGEST_SCALE < self.delta < outputs.LARGEST_SCALE:
            raise ProblemError(f"delta={self.delta:g} is too extreme to compute with. Rescale the outputs.")
        if self.goal not in ("max", "min"):
            raise ProblemError(f'goal must be "max" or "min", not {shown(self.goal)}.{_hint_for_goal(self.goal)}')
        if self.rarest_event is not None and not (is_number(self.rarest_event) and 0 < self.rarest_event < 1):
            raise ProblemError(
                f"rarest_event must be a probability above 0 and below 1, not {shown(self.rarest_event)}. "
                "For an event that comes once in 1,000 replications, give 0.001."
            )
        for name, parameters in _SIGNATURES.items():
            _check_signature(name, getattr(self, name), parameters)
        if isinstance(self.decisions, Iterable) and not hasattr(self.decisions, "__len__"):
            self.decisions = listed_decisions(self.decisions)  # an iterator can be read only once
        self._decisions = Decisions.from_given(self.decisions)
        self.labels, self.values = self._decisions.labels, self._decisions.values
        self.axes = None if self._decisions.unlisted is None else self._decisions.unlisted.axes
        self.distribution: Distribution = as_distribution(self.covariates)
        self._validate_terms()
        self._validate_rules()
        self.stated_baseline: Baseline | None = None
        if self.baseline is not None:
            self.stated_baseline = Baseline.from_given(self.baseline, self._decisions)
            _check_signature("baseline", self.stated_baseline.rule, ("x",))

    def _validate_terms(self) -> None:
        if isinstance(self.constraints, Iterator):
            self.constraints = list(self.constraints)
        if isinstance(self.allowed, Iterator):
            self.allowed = list(self.allowed)
        constraints = outputs.checked_constraints(self.constraints)
        objective = outputs.checked_objective(self.objective, constraints)
        rules = [relabelled(text, self._decisions.respellings) for text in checked_expressions(self.allowed)]
        self.terms = Terms(objective, constraints, tuple(rules))
        outputs.check_ranges(self.output_range, self.terms.required_outputs)
        for constraint in constraints:
            outputs.check_reachable(constraint, self.range_of(constraint.output))

    def _validate_rules(self) -> None:
        if self._decisions.unlisted is not None:
            self.grid_rules = GridRules(self.terms.allowed, self.schema, self._decisions.unlisted)
            return
        # Without rules the values are not needed, and large ones are slow to convert.
        decisions = self.stored_decisions() if self.terms.allowed else dict.fromkeys(self.labels)
        self.rules = AllowedRules(self.terms.allowed, self.schema, decisions)
        if not self.rules.possible().any():
            rules = listed(map(shown, self.terms.allowed))
            raise ProblemError(f"No decision is allowed by {rules}, whatever the covariates. Correct the rule.")

    @property
    def schema(self) -> Schema:
        """The covariates' names and kinds, which turn rows into arrays of numbers and back."""
        return self.distribution.schema

    @property
    def has_named_outputs(self) -> bool:
        """Whether the simulator returns its outputs by name, and not one number."""
        return self.objective is not None or bool(self.terms.constraints)

    @property
    def objective_range(self) -> tuple[float, float] | None:
        """The low and the high that the objective never passes, if they are stated."""
        return self.range_of(self.terms.objective)

    def range_of(self, output: str) -> tuple[float, float] | None:
        """The low and the high that the named output never passes, if they are stated."""
        if isinstance(self.output_range, Mapping):
            return self.output_range.get(output)
        return self.output_range if output == self.terms.objective else None

    @property
    def sign(self) -> float:
        """Outputs times this are larger when better."""
        return 1.0 if self.goal == "max" else -1.0

    @property
    def parameters(self) -> Floats:
        """The numbers that every decision's value has: decisions by parameters, of which there may be none."""
        return self._decisions.parameters.values

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The names of the columns of `parameters`. A decision that is one number has the one parameter "value"."""
        return self._decisions.parameters.names

    @property
    def hint_for_failure(self) -> str:
        """What to add to the error when the simulator fails, if the problem may be misstated; otherwise empty."""
        return grid_hint(self.decisions)

    def allowed_at(self, rows: Floats) -> Flags:
        """Whether the rules allow each listed decision at each encoded row: rows by decisions."""
        return self.listed("allowed_at").rules.mask(rows)

    def allows(self, rows: Floats, positions: Positions) -> Flags:
        """Whether the rules allow the decisions at `positions`, which are rows by any number. A -1 is never allowed."""
        is_decision = positions != NONE_ALLOWED
        if self.axes is None:
            return is_decision & np.take_along_axis(self.allowed_at(rows), positions, axis=1)
        return is_decision & (self.grid_rules.breach(rows, self.axes.levels(positions)) == 0)

    def listed(self, purpose: str) -> "Problem":
        """This problem with its decisions listed, for a `purpose` that simulates every one, such as "Method 'rcs'".

        Raises
        ------
        OptionError
            If they are a grid of over 100,000.
        """
        if self.axes is None:
            return self
        if self.axes.size > MOST_LISTED:
            raise OptionError(
                f"{purpose} simulates every decision, and the Grid has {self.axes.size:,}; the most is "
                f'{MOST_LISTED:,}. The method "auto" learns a grid of any size, and certificate="nearby" certifies it.'
            )
        problem = replace(self, decisions=self.decisions.listed())
        problem.source = self.source
        return problem

    def find_decision(self, given: Any, subject: str) -> int:
        """The position of the decision with that label or value; or else a ProblemError that begins with `subject`."""
        return find_decision(given, self._decisions, subject)

    def former_decisions(self) -> dict[str, Any]:
        """As `stored_decisions`, but with the labels and values that files of format 1 have for them."""
        return self._decisions.former()

    def decisions_like(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """As `stored_decisions`, but with the former labels and values where a model's, `stored`, are those."""
        return self._decisions.spelled_like(stored)

    def stored_decisions(self) -> Mapping[str, Any]:
        """The decisions as a model file keeps them.

        Returns
        -------
        dict
            Each label with its value as JSON data, or with None when the value is not JSON data.
        """
        return self._decisions.stored()

    def tabulate(
        self,
        name: str,
        rows: Floats,
        decisions: Iterable[int] | None = None,
        function: Callable[..., float] | None = None,
    ) -> Floats:
        """Call one of the user's functions of `(x, decision)` at every row and decision.

        Parameters
        ----------
        name : str
            What the function gives, such as "true_mean" or "cost". Errors call it by this name.
        rows : ndarray of shape (rows, covariates)
            Encoded covariates.
        decisions : iterable of int, optional
            Positions in `labels`; by default, all.
        function : callable, optional
            The function; by default, the attribute `name`.

        Returns
        -------
        ndarray of shape (rows, decisions)
            The values in the user's own units, whatever the goal. Of several true means, the objective's.

        Raises
        ------
        ProblemError
            If the function fails or its value is not finite. Only a true mean may be negative, and no cost zero.
        """
        function = function or getattr(self, name)
        columns = list(range(len(self.labels)) if decisions is None else decisions)
        table = np.empty((len(rows), len(columns)))
        for i, row in enumerate(rows):
            x = self.schema.decode(row)
            for k, j in enumerate(columns):
                try:
                    returned: Any = function(dict(x), self.values[j])
                    is_named = name == "true_mean" and isinstance(returned, Mapping)
                    value = float(returned[self.terms.objective] if is_named else returned)
                    if not _is_usable(name, value):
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


def _hint_for_goal(goal: Any) -> str:
    if not isinstance(goal, str) or not re.search(_TAIL_GOAL, goal.lower()):
        return ""
    return (
        " Only a mean is optimised. To minimise the cost of the worst days (CVaR), add a threshold as one more axis, "
        'as the example "tail_cost" does. To bound the chance of a bad day, limit the mean of a 0 or 1 output.'
    )


def _is_usable(name: str, value: float) -> bool:
    if not is_number(value):
        return False
    if name == "true_mean":
        return True
    if name == "cost":
        return value > 0
    return value >= 0  # a variance


def _check_signature(name: str, function: Any, parameters: tuple[str, ...]) -> None:
    if function is None:
        return
    wanted = f"{name} must be a function {name}({', '.join(parameters)})"
    if not callable(function):
        raise ProblemError(f"{wanted}, not {shown(function)}.")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled functions may not have one
        return
    try:
        signature.bind(*parameters)
    except TypeError:
        raise ProblemError(f"{wanted}, but it takes {signature}.") from None
