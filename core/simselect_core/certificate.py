"""What a model promises about its optimality gap, and on what conditions."""

import math
from typing import Literal

from pydantic import BaseModel, ConfigDict

Kind = Literal["leave-one-out", "lipschitz", "linear-model", "audit", "none"]


class Certificate(BaseModel):
    """The gap at a covariate is the best decision's mean there minus the chosen one's, in output units.

    `coverage` is the chance that the gap is at most `gap_bound`. With a `confidence`, that holds for this very
    model, with that confidence; without one, only on average over training runs. A `pointwise` promise holds at
    each covariate in the support, not just on average over their distribution.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    kind: Kind
    gap_bound: float | None = None
    coverage: float | None = None
    confidence: float | None = None
    pointwise: bool = False
    target_gap: float | None = None
    target_met: bool | None = None
    obstacle: Literal["policy", "audit"] | None = None
    assumptions: list[str] = []
    warnings: list[str] = []

    @property
    def promise(self) -> str:
        """The promise, in one plain sentence."""
        if self.gap_bound is None or self.coverage is None:
            return "This model carries no certificate, so nothing is promised about its decisions."
        within = f"the chosen decision's mean is within {rounded_up(self.gap_bound)} of the best decision's"
        share = _percent(self.coverage)
        if self.confidence is not None:
            return (
                f"With {_percent(self.confidence)} confidence, {within} for at least {share} of covariates "
                "drawn from the distribution that this model was audited on."
            )
        where = (
            f"with probability at least {share} at any one covariate value in the support"
            if self.pointwise
            else f"for at least {share} of covariates drawn from the training distribution"
        )
        proviso = " and up to simulation noise" if self.kind == "leave-one-out" else ""
        return f"On average over training runs{proviso}, {within} {where}."

    def with_warnings(self, *warnings: str) -> "Certificate":
        return self.model_copy(update={"warnings": list(dict.fromkeys([*self.warnings, *warnings]))})


def rounded_up(bound: float) -> str:
    """A bound to four significant digits, never printed smaller than it is."""
    nearest = float(f"{bound:.4g}")
    if nearest < bound:
        nearest += 10.0 ** (math.floor(math.log10(bound)) - 3)
    return f"{float(f'{nearest:.4g}'):,.10g}"


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"
