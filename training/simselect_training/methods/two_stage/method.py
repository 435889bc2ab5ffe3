"""TS and TS+ (Shen et al. 2017, there FDHom and FDHet): two-stage procedures for means linear in the covariates."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from simselect_core.arrays import Floats
from simselect_core.certificates.certificate import Certificate
from simselect_core.policies import Policy
from simselect_training.certification.bounds.rare_events import limit_at_one_point, unhonoured
from simselect_training.metamodels import export
from simselect_training.methods.method import Method
from simselect_training.methods.two_stage import diagnostics
from simselect_training.methods.two_stage.constant import critical_constant
from simselect_training.methods.two_stage.linear_design import LinearDesign
from simselect_training.simulation.point import Point
from simselect_training.study import Certified, Fit, Study

_MOST_REPLICATIONS = 1e15  # more than could ever be run; it only keeps a count from overflowing an integer


class _VarianceLaw(NamedTuple):
    """The variance estimate that matters is the least of `least_of`, each with `freedom` degrees of freedom."""

    freedom: int
    least_of: int


class TwoStage(Method):
    """A first stage estimates the variances, which size a second; then least squares gives each decision's mean.

    Attributes
    ----------
    design : {"factorial", "lhs", "iid"} or rows, optional
        Where to simulate. The default depends on the covariates.
    n0 : int
        First-stage replications.
    criterion : {"expected", "min"}
        Whether the probability of good selection holds on average over the covariates, or at every value of them.
    """

    sizes_itself: ClassVar[bool] = True
    equal_variances: ClassVar[bool]

    design: Any = None
    n0: int = Field(50, ge=2)
    criterion: Literal["expected", "min"] = "expected"

    @property
    def certifies_itself(self) -> bool:
        return True

    @abstractmethod
    def _variance_law(self, design: LinearDesign) -> _VarianceLaw:
        """How the estimates of `_variances` are distributed."""

    @abstractmethod
    def _variances(self, design: LinearDesign, first_stage: Floats) -> Floats:
        """Estimates that broadcast to points by decisions, from outputs that are points by decisions by n0."""

    def constant(self, study: Study, design: LinearDesign) -> float:
        """The paper's critical constant h for this study and design."""
        leverages = design.leverages() if self.criterion == "expected" else np.array([design.largest_leverage()])
        law = self._variance_law(design)
        return critical_constant(leverages, study.simulator.n_decisions, law.freedom, law.least_of, study.alpha)

    def check_options(self, study: Study) -> None:
        self.constant(study, LinearDesign(study.population, self.design, study.rng("linear design")))

    def fit(self, study: Study) -> Fit:
        design = LinearDesign(study.population, self.design, study.rng("linear design"))
        h = self.constant(study, design)
        points = study.simulator.points("linear design", design.rows, independent=True)

        study.simulator.fill(points, self.n0, "First stage")
        first_stage = np.array([point.first(self.n0) for point in points])
        variances = self._variances(design, first_stage)

        needed = np.ceil(h**2 * variances / study.problem.delta**2)
        counts = np.clip(needed, self.n0, _MOST_REPLICATIONS).astype(np.int64)
        study.simulator.fill(points, counts, "Second stage")

        def certify() -> Certified:
            warnings = diagnostics.warnings(study, design, points, self.equal_variances)
            return Certified(self._certificate(study, warnings))

        policy = _least_squares_policy(study, design, points)
        findings = {"h": h, "design_size": len(points)}
        return Fit(policy, points, certify, findings, estimated=(study.problem.terms.objective,))

    def salvage(self, study: Study, points: Sequence[Point]) -> Fit:
        design = LinearDesign(study.population, self.design, study.rng("linear design"))
        if len(points) < len(design.rows):
            return super().salvage(study, points)
        return Fit(_least_squares_policy(study, design, points), points, estimated=(study.problem.terms.objective,))

    def _certificate(self, study: Study, warnings: list[str]) -> Certificate:
        variance = "one variance for each decision" if self.equal_variances else "any variances"
        assumptions = [
            "Every decision's mean is exactly linear in the covariates, with one offset for each category.",
            f"Outputs are normal, with {variance}.",
            "The probability is over training runs: this one model may cover less. An audit speaks for this model.",
        ]
        if self.criterion == "expected":
            assumptions.insert(0, study.population.assumption)
        limit = limit_at_one_point(self.n0, study.alpha)  # each point's sample size comes from its own first stage
        return Certificate(
            kind="linear-model",
            gap_bound=study.problem.delta,
            coverage=1 - study.alpha,
            pointwise=self.criterion == "min",
            assumptions=assumptions,
            rarest_event=limit,
            warnings=warnings + unhonoured(study.problem, limit, 'Use certificate="audit".'),
        )


class Ts(TwoStage):
    """TS: each decision has one variance, estimated from its residuals at all design points."""

    equal_variances: ClassVar[bool] = True

    def _variance_law(self, design: LinearDesign) -> _VarianceLaw:
        n_points, n_coefficients = design.matrix.shape
        return _VarianceLaw(freedom=self.n0 * n_points - n_coefficients, least_of=1)

    def _variances(self, design: LinearDesign, first_stage: Floats) -> Floats:
        coefficients = np.linalg.lstsq(design.matrix, first_stage.mean(axis=2))[0]
        fitted = design.matrix @ coefficients
        residuals = first_stage - fitted[:, :, None]
        return (residuals**2).sum(axis=(0, 2)) / self._variance_law(design).freedom


class TsPlus(TwoStage):
    """TS+: each decision has a variance of its own at each design point."""

    equal_variances: ClassVar[bool] = False

    def _variance_law(self, design: LinearDesign) -> _VarianceLaw:
        return _VarianceLaw(freedom=self.n0 - 1, least_of=len(design.matrix))

    def _variances(self, design: LinearDesign, first_stage: Floats) -> Floats:
        return first_stage.var(axis=2, ddof=1)


def _least_squares_policy(study: Study, design: LinearDesign, points: Sequence[Point]) -> Policy:
    features = study.population.features
    means = np.array([point.sample_means() for point in points])
    coefficients = np.linalg.lstsq(design.matrix, means)[0]
    intercepts = coefficients[0]
    slopes = np.zeros((len(features), study.simulator.n_decisions))
    slopes[design.columns] = coefficients[1:]
    return Policy(features, export.linear(slopes, intercepts))
