"""TS and TS+ (Shen et al. 2017, there FDHom and FDHet): two-stage procedures for means linear in the covariates."""

from abc import abstractmethod
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from simselect_core.arrays import Floats
from simselect_core.certificate import Certificate
from simselect_core.policies import Policy
from simselect_training.metamodels import export
from simselect_training.methods.method import Method
from simselect_training.methods.two_stage import diagnostics
from simselect_training.methods.two_stage.constant import critical_constant
from simselect_training.methods.two_stage.linear_design import LinearDesign
from simselect_training.study import Certified, Fit, Study


class TwoStage(Method):
    sizes_itself: ClassVar[bool] = True
    equal_variances: ClassVar[bool]

    design: Any = None
    n0: int = Field(50, ge=2)
    criterion: Literal["expected", "min"] = "expected"

    @property
    def certifies_itself(self) -> bool:
        return True

    @abstractmethod
    def _variance_law(self, design: LinearDesign) -> tuple[int, int]:
        """The variance estimate's degrees of freedom, and of how many such estimates the least matters."""

    @abstractmethod
    def _variances(self, design: LinearDesign, first: Floats) -> Floats:
        """Points by decisions, from the first stage: points by decisions by n0."""

    def constant(self, study: Study, design: LinearDesign) -> float:
        leverages = design.leverages() if self.criterion == "expected" else np.array([design.largest_leverage()])
        return critical_constant(leverages, study.simulator.n_decisions, *self._variance_law(design), study.alpha)

    def fit(self, study: Study) -> Fit:
        design = LinearDesign(study.population, self.design, study.rng("linear design"))
        h = self.constant(study, design)
        points = study.simulator.points("linear design", design.rows, independent=True)
        study.simulator.fill(points, self.n0, "First stage")
        variances = self._variances(design, np.array([point.first(self.n0) for point in points]))
        counts = np.clip(np.ceil(h**2 * variances / study.problem.delta**2), self.n0, 1e15).astype(np.int64)
        study.simulator.fill(points, counts, "Second stage")
        beta = np.linalg.lstsq(design.matrix, np.array([point.sample_means() for point in points]))[0]
        coefficients = np.zeros((len(study.population.features), study.simulator.n_decisions))
        coefficients[design.columns] = beta[1:]

        def certify() -> Certified:
            warnings = diagnostics.warnings(points, design.matrix, study.problem.labels, self.equal_variances)
            return Certified(self._certificate(study, warnings))

        policy = Policy(study.population.features, export.linear(coefficients, beta[0]))
        return Fit(policy, points, certify, {"h": h, "design_size": len(points)})

    def _certificate(self, study: Study, warnings: list[str]) -> Certificate:
        variance = "one variance for each decision" if self.equal_variances else "any variances"
        return Certificate(
            kind="linear-model",
            gap_bound=study.problem.delta,
            coverage=1 - study.alpha,
            pointwise=self.criterion == "min",
            assumptions=[
                *([study.population.assumption] if self.criterion == "expected" else []),
                "Every decision's mean is exactly linear in the covariates, with one offset for each category.",
                f"Outputs are normal, with {variance}.",
                "The probability is over training runs: this one model may cover less. An audit speaks for this model.",
            ],
            warnings=warnings,
        )


class Ts(TwoStage):
    equal_variances: ClassVar[bool] = True

    def _variance_law(self, design: LinearDesign) -> tuple[int, int]:
        m, parameters = design.matrix.shape
        return self.n0 * m - parameters, 1

    def _variances(self, design: LinearDesign, first: Floats) -> Floats:
        fitted = design.matrix @ np.linalg.lstsq(design.matrix, first.mean(axis=2))[0]
        return ((first - fitted[:, :, None]) ** 2).sum(axis=(0, 2)) / self._variance_law(design)[0]


class TsPlus(TwoStage):
    equal_variances: ClassVar[bool] = False

    def _variance_law(self, design: LinearDesign) -> tuple[int, int]:
        return self.n0 - 1, len(design.matrix)

    def _variances(self, design: LinearDesign, first: Floats) -> Floats:
        return first.var(axis=2, ddof=1)
