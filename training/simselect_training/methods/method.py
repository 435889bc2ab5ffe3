"""What every method is: its typed options, and the mathematics that turns simulation into a policy."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PositiveFloat

from simselect_core.errors import OptionError
from simselect_core.policies import Policy
from simselect_core.policies.neighbours import Neighbours
from simselect_training.simulation.point import Point
from simselect_training.study import Fit, Study

_LEAST_TABLE_ROWS = 10  # a rule of thumb for the least that any regression can use
FIT_SHARE = 0.5  # of the replications still allowed, and of the time if an audit fits in it; the rest is for certifying


class Method(BaseModel, ABC):
    """The base of every method. A subclass declares its options as pydantic fields, and defines `fit`.

    The other members have defaults that suit a method which spends a fixed budget and is then audited.

    Attributes
    ----------
    budget : float, optional
        The replications that the user allows the fit. Every method has this option.
    sizes_itself : bool
        A class variable: whether the method sets its own sample sizes, so that `budget` is, by default, only a cap.
    spends_before_refusing : bool
        A class variable: whether the method finds a cap too low only by reaching it. Its work is then salvaged.
    honours_restrictions : bool
        A class variable: whether the method honours constraints and `allowed` rules. If not, it is refused for them.
    searches_grids : bool
        A class variable: whether the method can learn a large `Grid` without listing it. If not, it is given the list.
    reuses_runs : bool
        A class variable: whether the method learns from `study.reused`. If not, `reuse` is refused for it.
    goes_on : bool
        A class variable: whether a later round adds to the last one's fit, and learns from its audit. An audit that is
        dragging on then gives way to another round.

    Examples
    --------
    >>> class Plane(Method):
    ...     replications: int = 5
    ...
    ...     def fit(self, study):
    ...         features = study.population.features
    ...         rows = study.population.pooled_rows(100)
    ...         points = study.simulator.points("design", rows)
    ...         study.simulator.fill(points, self.replications, "Simulating")
    ...         means = np.array([point.first(self.replications).mean(axis=1) for point in points])
    ...         fitted = families.linear(features(rows), means, seed=0)
    ...         return Fit(Policy(features, fitted.rule), points)
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    sizes_itself: ClassVar[bool] = False
    spends_before_refusing: ClassVar[bool] = False
    honours_restrictions: ClassVar[bool] = False
    searches_grids: ClassVar[bool] = False
    reuses_runs: ClassVar[bool] = False
    goes_on: ClassVar[bool] = False

    budget: PositiveFloat | None = None

    @abstractmethod
    def fit(self, study: Study) -> Fit:
        """Simulate, and learn a policy.

        Parameters
        ----------
        study : Study
            The source of covariates, outputs and any other randomness. Outputs are signed so that larger is better.

        Returns
        -------
        Fit
            The policy, and the points that it was fitted on.

        Raises
        ------
        OptionError
            If the options cannot work for this problem. Raise it before simulating where possible.
        """

    def salvage(self, study: Study, points: Sequence[Point]) -> Fit:
        """Make a policy, without simulating, from a fit that a limit cut short.

        Parameters
        ----------
        study : Study
            The run.
        points : sequence of Point
            Those of the fit's points at which every decision has an output. There is at least one.

        Returns
        -------
        Fit
            With no certificate of its own. The default answers with what looks best at the nearest of the points.
        """
        rows = np.array([point.row for point in points])
        features = study.population.features.met_in(rows)
        selected = np.array([point.paired_means().argmax() for point in points], dtype=np.int64)
        policy = Policy(features, Neighbours(features(rows), selected, 1))
        return Fit(policy, points, estimated=(study.problem.terms.objective,))

    @property
    def certifies_itself(self) -> bool:
        """Whether, with these options, the method has a bound of its own in `Fit.certify`. If not, it is audited."""
        return False

    def independent_rows(self, alpha: float) -> int:
        """The fewest rows of a `Table` that the fit can do with.

        Parameters
        ----------
        alpha : float
            The run's error rate, on which the size of a design may depend.

        Returns
        -------
        int
            A number of rows, not counting those that an audit needs.
        """
        return _LEAST_TABLE_ROWS

    def check_options(self, study: Study) -> None:
        """Refuse options that cannot work, before the simulator is probed.

        Parameters
        ----------
        study : Study
            The run that is about to start.

        Raises
        ------
        OptionError
            If the options do not suit each other or the problem. The default refuses nothing.
        """

    def check_own_certificate(self, study: Study) -> None:
        """Refuse, before any simulation, a study in which the method's own bound would not hold.

        Parameters
        ----------
        study : Study
            The run that is about to start.

        Raises
        ------
        OptionError
            If a condition of the bound is not met. The default refuses nothing.
        """

    def replication_cap(self, study: Study) -> float | None:
        """The most replications that `budget` allows the fit.

        Parameters
        ----------
        study : Study
            The run, for a method whose budget is not always counted in replications.

        Returns
        -------
        float or None
            The cap that the simulator enforces during `fit`, or None for no cap.
        """
        return self.budget

    def doubled(self, fit: Fit) -> Self | None:
        """The method for the next round towards a `target_gap`.

        Parameters
        ----------
        fit : Fit
            What this method returned in the last round.

        Returns
        -------
        Method or None
            The same method with twice the effort of `fit`, or None if it cannot use more.
        """
        if fit.budget is None:
            return None
        return self.model_copy(update={"budget": 2 * fit.budget})

    def aiming_at(self, target: float) -> Self:
        """The method for the first round towards a `target_gap`.

        Parameters
        ----------
        target : float
            The bound that the audit will try for. It may differ from the problem's `delta`.

        Returns
        -------
        Method
            By default, this one.
        """
        return self

    def informed_by(self, points: Sequence[Point]) -> Self:
        """The method for a later round, given the runs of the audit that failed. The next audit's are all new.

        Parameters
        ----------
        points : sequence of Point
            Where that audit simulated. Rivals that came close have the most replications.

        Returns
        -------
        Method
            By default this one, which does not learn from them.
        """
        return self

    def affordable(self, study: Study, default: float, least: float) -> int:
        """The budget in replications: the user's, or `default` as far as the cap and the time limit allow.

        Parameters
        ----------
        study : Study
            The run, whose simulator knows how many replications are still allowed.
        default : float
            What the method spends when the user gives no `budget`.
        least : float
            The fewest replications that it can work with.

        Returns
        -------
        int
            The replications for `fit` to spend.

        Raises
        ------
        OptionError
            If the user's `budget` is below `least`.
        """
        simulator = study.simulator
        in_time = min(default, simulator.remaining_in_time_to_fit)
        return self._budget_within(simulator.remaining_under_cap, in_time, least)

    def _budget_within(self, remaining: float, default: float, least: float) -> int:
        room = FIT_SHARE * remaining
        budget = self.budget or max(least, min(default, room))
        if budget < least:
            raise OptionError(f"budget={budget:,.0f} is too small: this method needs at least {least:,.0f} here.")
        return int(budget)
