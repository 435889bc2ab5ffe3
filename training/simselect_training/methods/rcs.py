"""Ranking and contextual selection (Keslin et al. 2022, 2025): solve at design points, answer by the nearest."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from simselect_core.arrays import Floats, Indices
from simselect_core.covariates.features import Features
from simselect_core.errors import BudgetError, OptionError, suggestion
from simselect_core.policies import Policy
from simselect_core.policies.neighbours import Neighbours
from simselect_core.storage.model_file import MAX_BYTES
from simselect_training.certification.leave_one_out import least_design_size, leave_one_out
from simselect_training.certification.lipschitz import lipschitz_certificate
from simselect_training.methods.method import Method
from simselect_training.procedures.custom import custom
from simselect_training.procedures.first_stage import Survey, doubling, extended_size, survey
from simselect_training.procedures.fixed_budget import equal, ocba
from simselect_training.procedures.kn import kn, kn_forecast
from simselect_training.procedures.nm import nm
from simselect_training.sampling import designs
from simselect_training.sampling.population import Population
from simselect_training.simulation.point import Point
from simselect_training.simulation.sampler import Sampler
from simselect_training.study import Certified, Fit, Study

_DESIGNS = ("iid", "lhs", "factorial", "cover")
_LEAST_REPLICATIONS = 2  # a sample variance needs two
_DEFAULT_BUDGET_IN_FIRST_STAGES = 5  # for ocba and equal: a rule of thumb
_LEAST_LEVELS = 2  # in a factorial design, or a number would not vary
_MOST_DESIGN_NUMBERS = 50_000_000  # points times covariates: 400 MB, so that a slip fails before memory does
_ROOT_ROUNDING = 1e-9  # so that 64 ** (1 / 3), which is computed as just under 4, counts as 4

SCALES_SAW_DESIGN = (
    "The table has too few rows beyond the design to set the covariates' scales, so design rows were used too; "
    "the theorem assumes that they were not. Add ten more rows."
)


class Rcs(Method):
    """Select the best decision at each design point, and answer elsewhere as the nearest points do.

    Attributes
    ----------
    design_size : int, optional
        By default, the least that the leave-one-out bound allows.
    design : {"iid", "lhs", "factorial", "cover"} or rows
        Where to simulate. Only "iid" and "cover" have a bound of their own.
    procedure : {"kn", "nm", "ocba", "equal"} or callable, optional
        How to select at one point. By default "nm" for a cover, and otherwise "kn".
    n0 : int
        First-stage replications.
    neighbors : int
        How many design points vote.
    lipschitz : float, optional
        For a cover: the most that a mean changes per unit of distance.
    """

    sizes_itself: ClassVar[bool] = True
    spends_before_refusing: ClassVar[bool] = True

    design_size: PositiveInt | None = None
    design: Any = "iid"
    procedure: Literal["kn", "nm", "ocba", "equal"] | Callable[..., Any] | None = None
    n0: int = Field(10, ge=_LEAST_REPLICATIONS)
    neighbors: PositiveInt = 1
    lipschitz: PositiveFloat | None = None

    @property
    def _design_kind(self) -> str:
        return self.design if isinstance(self.design, str) else "given"

    @property
    def _procedure(self) -> str | Callable[..., Any]:
        default = "nm" if self._design_kind == "cover" else "kn"
        return self.procedure or default

    @property
    def certifies_itself(self) -> bool:
        return self.neighbors == 1 and self._design_kind in ("iid", "cover")

    def independent_rows(self, alpha: float) -> int:
        if self._design_kind == "iid":
            return self.design_size or least_design_size(alpha)
        return super().independent_rows(alpha)

    def check_options(self, study: Study) -> None:
        rows = self._checked_rows(study)
        self._task_without_first_stage(study, len(rows))

    def check_own_certificate(self, study: Study) -> None:
        least = least_design_size(study.alpha)
        if self._design_kind == "iid" and self.design_size is not None and self.design_size < least:
            raise OptionError(
                f"design_size={self.design_size} is too small for alpha={study.alpha:g}: the leave-one-out bound "
                f'needs at least {least} design points. Raise design_size or alpha, or use certificate="audit".'
            )
        if self._design_kind == "cover" and self._procedure != "nm":
            raise OptionError(
                'The Lipschitz certificate needs a procedure with a good-selection proof: use procedure="nm", '
                'or certificate="audit".'
            )

    def doubled(self, fit: Fit) -> Self | None:
        if self._design_kind not in ("iid", "lhs", "factorial"):
            return None
        size = 2 * max(self.design_size or 0, len(fit.points))
        budget = None if self.budget is None else 2 * self.budget
        return self.model_copy(update={"design_size": size, "budget": budget})

    def fit(self, study: Study) -> Fit:
        rows = self._checked_rows(study)
        if self._design_kind == "cover":
            least = len(rows) * self.n0 * study.simulator.n_decisions
            notice = f"The covering design has {len(rows):,} points: {least:,} replications or more."
            study.simulator.progress.say(notice)
        task = self._task_without_first_stage(study, len(rows))
        points = study.simulator.points("design", rows)
        first_stage = None
        if task is None:
            first_stage = _first_stage(study, points, self.n0)
            task = self._task_after_first_stage(study, first_stage)
        selected = self._select(study, task, points, first_stage)

        independent_metric = study.population.metric_apart_from(len(rows))
        if self._design_kind == "cover":
            features = Features.unscaled(study.problem.schema)
        else:
            features = independent_metric or study.population.features
        features = features.met_in(rows)
        database = Neighbours(features(rows), selected, self.neighbors)

        def certify() -> Certified:
            surveyed = first_stage or _survey_afterwards(study, points)
            if self.lipschitz is not None:
                return lipschitz_certificate(study, points, self.lipschitz, surveyed)
            if independent_metric is None:
                surveyed = replace(surveyed, warnings=[*surveyed.warnings, SCALES_SAW_DESIGN])
            return leave_one_out(study, points, database, surveyed)

        findings = {"design_size": len(rows)}
        return Fit(Policy(features, database), points, certify, findings, estimated=(study.problem.terms.objective,))

    def _select(
        self, study: Study, task: Callable[[Sampler], int], points: Sequence[Point], first_stage: Survey | None
    ) -> Indices:
        """The decision that `task` selects at each point. If a limit stops KN, the error says what it needs."""
        simulator = study.simulator
        needed = math.inf
        if first_stage is not None and self._procedure == "kn":
            delta = self._delta_at_points(study)
            needed = sum(kn_forecast(point.first(first_stage.size), delta, study.alpha) for point in points)
            simulator.progress.expect(needed)
        forecast_total = simulator.total + needed
        may_pause = not callable(self._procedure)  # the user's may have randomness of its own
        try:
            return np.array(simulator.run(task, points, "Design points", may_pause=may_pause), dtype=np.int64)
        except BudgetError as shortage:
            if simulator.total < forecast_total < math.inf:
                shortage.args = (f"{shortage} {_still_needed(study, forecast_total - simulator.total)}",)
            raise

    def _checked_rows(self, study: Study) -> Floats:
        rows = self._rows(study)
        if self.neighbors > len(rows):
            raise OptionError(f"neighbors={self.neighbors} is more than the {len(rows)} design points.")
        _require_storable(Features.unscaled(study.problem.schema), rows)
        return rows

    def _rows(self, study: Study) -> Floats:
        """The design, as encoded covariates."""
        population = study.population
        kind = self._design_kind
        size = self.design_size or least_design_size(study.alpha)
        has_lipschitz = self.lipschitz is not None
        if has_lipschitz != (kind == "cover"):
            raise OptionError('design="cover" and lipschitz, the Lipschitz constant of the means, go together.')
        if self.design_size and kind in ("given", "cover"):
            raise OptionError(f"A {kind} design sets its own size: leave out design_size.")
        if not isinstance(self.design, str):
            return designs.given(population, self.design)
        if size * len(population.schema) > _MOST_DESIGN_NUMBERS and kind != "cover":
            raise OptionError(
                f"A design may have at most {_MOST_DESIGN_NUMBERS:,} values of covariates, and {size:,} points have "
                f"{size * len(population.schema):,}. Lower design_size, or raise alpha."
            )
        if kind == "iid":
            return population.fit_rows(size)
        if kind == "lhs":
            return designs.latin_hypercube(population, size, study.rng("latin hypercube"))
        if kind == "factorial":
            return _factorial_within(population, size)
        if self.lipschitz is not None:
            return self._cover(study, self.lipschitz)
        raise OptionError(f"Unknown design {self.design!r}. {suggestion(self.design, _DESIGNS)}")

    def _delta_at_points(self, study: Study) -> float:
        """A cover spends half of delta on selecting at a point, and half on the distance from that point."""
        if self._design_kind == "cover":
            return study.problem.delta / 2
        return study.problem.delta

    def _cover(self, study: Study, lipschitz: float) -> Floats:
        delta_for_distance = study.problem.delta / 2
        steepest_gap = 2 * lipschitz  # a gap is the difference of two means
        return designs.cover(study.population, radius=delta_for_distance / steepest_gap)

    def _task_without_first_stage(self, study: Study, n_points: int) -> Callable[[Sampler], int] | None:
        """What to run at each point; None for KN and NM, which size themselves from a first stage."""
        if callable(self._procedure):
            return partial(custom, procedure=self._procedure, delta=study.problem.delta, alpha=study.alpha)
        if self._procedure in ("kn", "nm"):
            return None
        n_means = n_points * study.simulator.n_decisions
        default = _DEFAULT_BUDGET_IN_FIRST_STAGES * self.n0 * n_means
        if self._procedure == "equal":
            budget = self.affordable(study, default, least=_LEAST_REPLICATIONS * n_means)
            return partial(equal, budget=budget // n_points)
        budget = self.affordable(study, default, least=self.n0 * n_means)
        return partial(ocba, n0=self.n0, budget=budget // n_points)

    def _task_after_first_stage(self, study: Study, first_stage: Survey) -> Callable[[Sampler], int]:
        """KN or NM, to run at each point."""
        return partial(
            _extend_and_select,
            procedure=nm if self._procedure == "nm" else kn,
            first_stage=first_stage,
            delta=self._delta_at_points(study),
            alpha=study.alpha,
        )


def _factorial_within(population: Population, size: int) -> Floats:
    """The largest full grid of at most `size` points, unless even the smallest has more."""
    covariates = population.schema.covariates
    category_counts = [len(covariate.categories) for covariate in covariates if covariate.categories]
    n_numeric = len(covariates) - len(category_counts)
    points_per_combination = size / math.prod(category_counts)
    levels_that_fit = points_per_combination ** (1 / max(1, n_numeric))
    n_levels = max(_LEAST_LEVELS, math.floor(levels_that_fit + _ROOT_ROUNDING))
    midpoints = [(level + 0.5) / n_levels for level in range(n_levels)]
    return designs.factorial(population, midpoints)


def _require_storable(features: Features, rows: Floats) -> None:
    """A database has a number for each point and each category in the design, so with many it grows as their square."""
    if not len(features.of_many_categories):
        return
    size = len(rows) * len(features.met_in(rows)) * rows.itemsize
    if size > MAX_BYTES:
        raise OptionError(
            f"With so many categories, a design of {len(rows):,} points makes a model of {size:,} bytes, over the "
            f"{MAX_BYTES:,} that a model file may have. Take a smaller, random design, or group the categories."
        )


def _still_needed(study: Study, replications: float) -> str:
    deadline = study.simulator.deadline
    in_time = f", or {deadline.time_for(replications)}" if deadline.is_set else ""
    return f"Finishing the design points may take {float(f'{replications:.2g}'):,.0f} more replications{in_time}."


def _first_stage(study: Study, points: Sequence[Point], size: int) -> Survey:
    return survey(study.simulator, points, doubling(size), study.problem.objective_range)


def _survey_afterwards(study: Study, points: Sequence[Point]) -> Survey:
    """The survey for a procedure that ran without one, starting from the replications that every point has."""
    fewest = min(min(point.counts) for point in points)
    return _first_stage(study, points, max(_LEAST_REPLICATIONS, fewest))


def _extend_and_select(
    sampler: Sampler, procedure: Callable[..., int], first_stage: Survey, delta: float, alpha: float
) -> int:
    """Run `procedure` at one point, from a first stage long enough for its variances to be trusted."""
    n0 = extended_size(sampler, first_stage, delta, alpha)
    return procedure(sampler, n0, delta, alpha)
