"""The most by which a rival is taken to beat the chosen decision in one replication.

With `output_range` that is known. Without it, it comes from all that the fit and the audit have seen, at any
covariate: an event seen once widens the bounds everywhere, and one never seen is what `rarest_event` speaks of.
"""

from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_training.certification.extremes import Extremes, Fall, beside
from simselect_training.certification.pairs import Pairs
from simselect_training.simulation.deadline import OutOfTime
from simselect_training.simulation.point import Point
from simselect_training.study import Study

LEAST_CEILING = 1.55  # times the precision: about the most at which one tied replication still clears a rival
_NEGLIGIBLE_SHARE = 0.2  # of the precision: what the tail over a ceiling may add to means, all on alpha of covariates
_STEPS_PER_DOUBLING = 8  # ceilings move on a grid, since each move means working bounds out again
_REPEATS = 6  # replications that tell a rare event from a covariate at which the rival is simply bad
_JUMP_OVER_SPREAD = 8  # a fall is a rare event if it is this many times the spread of the repeats
_WORTH_A_LOOK = 3  # a fall is looked into once it is this many times the last that was
_LEAST_BLAME = 1 / 3  # a decision whose own output made this share of a jump is taken to have such jumps


def new_extremes(study: Study, pairs: Pairs, precision: float) -> Extremes:
    """To follow the tails of `pairs`, for bounds that aim at `precision`."""
    negligible = _NEGLIGIBLE_SHARE * precision * study.alpha
    return Extremes(pairs, LEAST_CEILING * precision, negligible, lenient=study.problem.rarest_event is None)


def on_grid(ceilings: Floats, floor: float) -> Floats:
    """Each rounded up to the next of a few steps over `floor`."""
    steps = np.ceil(_STEPS_PER_DOUBLING * np.log2(ceilings / floor))
    return floor * 2 ** (steps / _STEPS_PER_DOUBLING)


class Ceilings:
    """Ceilings for the differences in `pools`, which may go on growing. `name` names the streams of any repeats."""

    def __init__(self, study: Study, name: str, precision: float, pools: Sequence[Pairs]) -> None:
        n_decisions = study.simulator.n_decisions
        self._study = study
        self._stage = f"{name} repeats"
        self._floor = LEAST_CEILING * precision
        self._pools = [new_extremes(study, pairs, precision) for pairs in pools]
        self._usual = np.full(n_decisions, self._floor)  # for each rival
        self._windfalls = np.zeros(n_decisions)  # each decision's largest rare rise
        self._losses = np.zeros(n_decisions)  # and its largest rare drop
        self._examined = np.full((len(pools), n_decisions), self._floor)  # the deepest fall looked into
        self._repeated = 0
        self.leads_repeat = False

    @property
    def varied(self) -> bool:
        """Whether any output has been seen to vary."""
        return any(pool.varied for pool in self._pools)

    @property
    def overlooked(self) -> bool:
        """Whether any difference that was seen has been left well over its ceiling, as a straggler."""
        return any(pool.overlooked.any() for pool in self._pools)

    @property
    def variance(self) -> float:
        """No guess at the differences' variance is offered: it varies too much from one rival to another."""
        return 0.0

    @property
    def headroom(self) -> float:
        """A ceiling must also be this many times a rival's own lead, as it is of the precision. 0 if it is known.

        Where leads are large, the differences that set a ceiling are mostly lead, and it would leave noise no room.
        """
        return 0.0 if self._study.problem.objective_range else LEAST_CEILING

    def catch_up(self) -> None:
        """Take in the pools' new replications. Looking into a suspected rare event takes a dozen more."""
        if self._study.problem.objective_range:
            if not self.varied:  # nothing else is wanted of the pools
                self._pools[-1].catch_up()
            return
        for pool in self._pools:
            pool.catch_up()
        for pool, examined in zip(self._pools, self._examined):
            for fall in pool.falls(_WORTH_A_LOOK * examined):
                examined[fall.rival] = fall.depth
                self._examine(fall)
        seen = np.max([pool.ceilings for pool in self._pools], axis=0)
        self._usual = np.maximum(seen, max(pool.grain for pool in self._pools))

    def notice(self, rival: int, difference: float) -> None:
        """Allow for a difference that was seen outside the pools, if it is far over the rival's ceiling."""
        self._windfalls[rival] = max(self._windfalls[rival], difference)

    def table(self, chosen: Indices) -> Floats:
        """Points by rivals, for points at which these decisions are chosen."""
        ends = self._study.problem.objective_range
        if ends:
            return np.full((len(chosen), len(self._usual)), max(ends[1] - ends[0], self._floor))
        usual = np.full_like(self._usual, self._floor) if self._is_noise_free else self._usual
        jumps = np.maximum(self._windfalls, self._losses[chosen, None])
        return on_grid(beside(usual, jumps), self._floor)

    @property
    def _is_noise_free(self) -> bool:
        """Under limits, rivals that miss them may lead by much, and an objective such as wages has no tail at all.

        That is believed only once `leads_repeat`: every lead of the first look has come out the same twice.
        """
        return self.leads_repeat and not self.varied

    def _examine(self, fall: Fall) -> None:
        """A rival's rare loss counts where that decision is chosen, and a chosen one's windfall where it is a rival."""
        both = [fall.rival, fall.chosen]
        point = self._repeat(fall.point.row, both)
        if point is None:  # it cannot be ruled out
            self._blame(fall, fall.depth, loss=fall.depth, windfall=fall.depth)
            return
        rival, chosen = (point.outputs(j) for j in both)
        rival_then, chosen_then = (fall.point.known[j][fall.replication] for j in both)
        differences = np.sort(rival - chosen)[1:]  # the event may have come again
        jump = float(np.median(differences) - (rival_then - chosen_then))
        if jump > _JUMP_OVER_SPREAD * np.ptp(differences):
            self._blame(fall, jump, loss=np.median(rival) - rival_then, windfall=chosen_then - np.median(chosen))

    def _repeat(self, row: Floats, decisions: list[int]) -> Point | None:
        """New replications of these decisions at `row`; None if they cannot be afforded."""
        simulator = self._study.simulator
        if simulator.remaining_for(self._stage) < len(decisions) * _REPEATS:
            return None
        (point,) = simulator.points(self._stage, row[None], self._repeated)
        self._repeated += 1
        try:
            simulator.fill([point], _REPEATS * np.isin(np.arange(simulator.n_decisions), decisions))
        except OutOfTime:
            return None
        return point

    def _blame(self, fall: Fall, jump: float, loss: float, windfall: float) -> None:
        if loss >= _LEAST_BLAME * jump:
            self._losses[fall.rival] = max(self._losses[fall.rival], jump)
        if windfall >= _LEAST_BLAME * jump:
            self._windfalls[fall.chosen] = max(self._windfalls[fall.chosen], jump)
