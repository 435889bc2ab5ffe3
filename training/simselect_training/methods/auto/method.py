"""`auto`: stages of simulation under common random numbers, each aimed by what the stages before it learned."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Self

from pydantic import PrivateAttr

from simselect_core.errors import BudgetError, OptionError
from simselect_training.methods.auto.joint.learning import least_budget
from simselect_training.methods.auto.schedule import Schedule
from simselect_training.methods.method import FIT_SHARE, Method
from simselect_training.problem.grid import MOST_AUDITED
from simselect_training.simulation.point import Point
from simselect_training.study import Fit, Study

_UNLIMITED = 2**62  # replications; as a default budget it leaves the choice to the schedule, within any cap
_SHARE_OF_FAILED_AUDIT = 0.5  # a round adds at least this much to the fit: a rule of thumb, as audits are the dearer


class Auto(Method):
    """It has no options but `budget`. Without one, it stops once the policy looks cheap to certify."""

    honours_restrictions: ClassVar[bool] = True
    searches_grids: ClassVar[bool] = True
    reuses_runs: ClassVar[bool] = True
    goes_on: ClassVar[bool] = True

    _schedule: Schedule | None = PrivateAttr(None)  # from the last round
    _audited: Sequence[Point] = PrivateAttr(())
    _target: float | None = PrivateAttr(None)

    def check_options(self, study: Study) -> None:
        n_decisions = study.simulator.n_decisions
        if n_decisions > MOST_AUDITED:
            raise OptionError(
                f"The problem has {n_decisions:,} decisions, and auto takes at most {MOST_AUDITED:,} from a list. Give "
                "them as a simselect.Grid, within its limits on axes and with numbers in rising order, or make them "
                "coarser."
            )

    def aiming_at(self, target: float) -> Self:
        aimed = self.model_copy()
        aimed._target = target
        return aimed

    def doubled(self, fit: Fit) -> Self | None:
        """The next round goes on with this one's schedule, and `_go_on` says by how much."""
        following = self.model_copy(update={"budget": None})
        following._schedule = fit.state
        following._audited = ()
        return following

    def informed_by(self, points: Sequence[Point]) -> Self:
        informed = self.model_copy()
        informed._audited = points
        return informed

    def fit(self, study: Study) -> Fit:
        schedule = self._schedule
        if schedule is not None:
            self._go_on(study, schedule)
        else:
            most = self.affordable(study, _UNLIMITED, least_budget(study))
            schedule = Schedule(study, most, self._target or study.problem.delta)
            if self.budget is None:
                schedule.grow_until_good()
            else:
                schedule.grow_to(most)
        return replace(schedule.fit(), budget=schedule.spent, state=schedule)

    def _go_on(self, study: Study, schedule: Schedule) -> None:
        """Learn from the runs of any failed audit, and add `budget` replications, or at least double the fit's own."""
        before = schedule.spent
        audit_cost = sum(sum(point.counts) for point in self._audited)
        if self._audited:
            schedule.learn_from(self._audited)
        wanted = self.budget or max(before, _SHARE_OF_FAILED_AUDIT * audit_cost)
        schedule.grow_by(int(wanted), most=self.budget or FIT_SHARE * study.simulator.remaining_under_cap)
        if schedule.spent == before:
            raise BudgetError("The limits leave nothing for a further fit.")
