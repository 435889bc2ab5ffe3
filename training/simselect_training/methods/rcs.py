"""Ranking and contextual selection (Keslin et al. 2022, 2025): solve at design points, answer by the nearest."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from simselect_core.arrays import Floats
from simselect_core.errors import OptionError, suggestion
from simselect_core.features import Features
from simselect_core.policies import Policy
from simselect_core.policies.neighbours import Neighbours
from simselect_training.certification.leave_one_out import least_design_size, leave_one_out
from simselect_training.certification.lipschitz import lipschitz_certificate
from simselect_training.methods.method import Method
from simselect_training.procedures.custom import custom
from simselect_training.procedures.first_stage import Survey, doubling, extended_size, survey
from simselect_training.procedures.fixed_budget import equal, ocba
from simselect_training.procedures.kn import kn
from simselect_training.procedures.nm import nm
from simselect_training.sampling import designs
from simselect_training.simulation.sampler import Sampler
from simselect_training.study import Certified, Fit, Study

_DESIGNS = ("iid", "lhs", "factorial", "cover")
SCALES_SAW_DESIGN = (
    "The table has too few rows beyond the design to set the covariates' scales, so design rows were used too; "
    "the theorem assumes that they were not. Add ten more rows."
)


class Rcs(Method):
    sizes_itself: ClassVar[bool] = True

    design_size: PositiveInt | None = None
    design: Any = "iid"
    procedure: Literal["kn", "nm", "ocba", "equal"] | Callable[..., Any] | None = None
    n0: int = Field(10, ge=2)
    neighbors: PositiveInt = 1
    lipschitz: PositiveFloat | None = None

    @property
    def _layout(self) -> str:
        return self.design if isinstance(self.design, str) else "given"

    @property
    def _procedure(self) -> str | Callable[..., Any]:
        return self.procedure or ("nm" if self._layout == "cover" else "kn")

    @property
    def certifies_itself(self) -> bool:
        return self.neighbors == 1 and self._layout in ("iid", "cover")

    def independent_rows(self, alpha: float) -> int:
        return (
            self.design_size or least_design_size(alpha) if self._layout == "iid" else super().independent_rows(alpha)
        )

    def check_own_certificate(self, study: Study) -> None:
        least = least_design_size(study.alpha)
        if self._layout == "iid" and (self.design_size or least) < least:
            raise OptionError(
                f"design_size={self.design_size} is too small for alpha={study.alpha:g}: the leave-one-out bound "
                f'needs at least {least} design points. Raise design_size or alpha, or use certificate="audit".'
            )
        if self._layout == "cover" and self._procedure != "nm":
            raise OptionError(
                'The Lipschitz certificate needs a procedure with a good-selection proof: use procedure="nm", '
                'or certificate="audit".'
            )

    def doubled(self, fit: Fit) -> Self | None:
        if self._layout not in ("iid", "lhs", "factorial"):
            return None
        size = 2 * max(self.design_size or 0, len(fit.points))
        return self.model_copy(update={"design_size": size, "budget": self.budget and 2 * self.budget})

    def fit(self, study: Study) -> Fit:
        rows = self._rows(study)
        if self.neighbors > len(rows):
            raise OptionError(f"neighbors={self.neighbors} is more than the {len(rows)} design points.")
        fixed_budget = self._fixed_budget_task(study, len(rows))
        points = study.simulator.points("design", rows)
        surveyed = partial(survey, study.simulator, points, output_range=study.problem.output_range)
        if fixed_budget is not None:
            first, task = None, fixed_budget
        else:
            first = surveyed(doubling(self.n0))
            task = partial(_guarded, procedure=nm if self._procedure == "nm" else kn, survey=first, alpha=study.alpha)
            task = partial(task, delta=study.problem.delta / (2 if self._layout == "cover" else 1))
        selected = np.array(study.simulator.run(task, points, "Design points"), dtype=np.int64)

        apart = study.population.metric_apart_from(len(rows))
        features = (
            Features.unscaled(study.problem.schema) if self._layout == "cover" else apart or study.population.features
        )
        database = Neighbours(features(rows), selected, self.neighbors)

        def certify() -> Certified:
            seen = first or surveyed(doubling(max(2, min(min(point.counts) for point in points))))
            if self.lipschitz is not None:
                return lipschitz_certificate(study, points, self.lipschitz, seen)
            if apart is None:
                seen = replace(seen, warnings=[*seen.warnings, SCALES_SAW_DESIGN])
            return leave_one_out(study, points, database, seen)

        return Fit(Policy(features, database), points, certify, {"design_size": len(rows)})

    def _rows(self, study: Study) -> Floats:
        population, size = study.population, self.design_size or least_design_size(study.alpha)
        if (self.lipschitz is None) == (self._layout == "cover"):
            raise OptionError('design="cover" and lipschitz, the Lipschitz constant of the means, go together.')
        if self.design_size and self._layout in ("given", "cover"):
            raise OptionError(f"A {self._layout} design sets its own size: leave out design_size.")
        if not isinstance(self.design, str):
            return designs.given(population, self.design)
        if self._layout == "iid":
            return population.fit_rows(size)
        if self._layout == "lhs":
            return designs.latin_hypercube(population, size, study.rng("latin hypercube"))
        if self._layout == "factorial":
            counts = [len(covariate.categories) for covariate in population.schema.covariates]
            cells = size / math.prod(count or 1 for count in counts)
            levels = max(2, math.floor(cells ** (1 / max(1, counts.count(0))) + 1e-9))
            return designs.factorial(population, [(level + 0.5) / levels for level in range(levels)])
        if self.lipschitz is None:
            raise OptionError(f"Unknown design {self.design!r}. {suggestion(self.design, _DESIGNS)}")
        rows = designs.cover(population, radius=study.problem.delta / 2 / (2 * self.lipschitz))
        least = len(rows) * self.n0 * study.simulator.n_decisions
        study.simulator.progress.say(f"The covering design has {len(rows):,} points: {least:,} replications or more.")
        return rows

    def _fixed_budget_task(self, study: Study, size: int) -> Callable[[Sampler], int] | None:
        """The task of a procedure that does not size itself from a first stage."""
        if callable(self._procedure):
            return partial(custom, procedure=self._procedure, delta=study.problem.delta, alpha=study.alpha)
        if self._procedure in ("kn", "nm"):
            return None
        floor = size * study.simulator.n_decisions
        budget = self.affordable(study, 5 * self.n0 * floor, floor * (self.n0 if self._procedure == "ocba" else 2))
        if self._procedure == "equal":
            return partial(equal, budget=budget // size)
        return partial(ocba, n0=self.n0, budget=budget // size)


def _guarded(sampler: Sampler, procedure: Callable[..., int], survey: Survey, delta: float, alpha: float) -> int:
    return procedure(sampler, extended_size(sampler, survey, delta, alpha), delta, alpha)
