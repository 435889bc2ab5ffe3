"""What a model promises about its optimality gap, and on what conditions."""

import math
from typing import Literal

from pydantic import BaseModel, ConfigDict

Kind = Literal["leave-one-out", "lipschitz", "linear-model", "audit", "none"]

_BOUND_DIGITS = 4  # easy to read, and rounding up adds at most 0.1%


class Certificate(BaseModel):
    """What a model promises about its optimality gap. `promise` says it in one sentence.

    The gap at a covariate is how far the chosen decision's mean falls short of the best decision's, in output units.

    Attributes
    ----------
    kind : {"audit", "leave-one-out", "linear-model", "lipschitz", "none"}
        The argument that the promise rests on.
    gap_bound : float or None
        The bound on the gap; None when nothing is promised.
    coverage : float or None
        The chance that the gap is at most `gap_bound`.
    confidence : float or None
        With one, the coverage holds for this very model, with that confidence. Without one, it holds only on average
        over training runs.
    pointwise : bool
        Whether the promise holds at each covariate in the support, and not just on average over their distribution.
    target_gap : float or None
        The bound that was asked for, if any.
    target_met : bool or None
        Whether `gap_bound` is at most `target_gap`; None without a target.
    obstacle : {"policy", "audit"} or None
        Why training missed the target: "policy" if audited gaps clearly exceed it, and "audit" if they may not.
    assumptions : list of str
        What must be true for the promise to hold.
    warnings : list of str
        Reasons to doubt the promise, or to read it with care.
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
        if self.pointwise:
            where = f"with probability at least {share} at any one covariate value in the support"
        else:
            where = f"for at least {share} of covariates drawn from the training distribution"
        proviso = " and up to simulation noise" if self.kind == "leave-one-out" else ""
        return f"On average over training runs{proviso}, {within} {where}."

    def with_warnings(self, *warnings: str) -> "Certificate":
        """Make a copy that has more warnings.

        Parameters
        ----------
        *warnings : str
            Sentences to add after the present ones. Repeats are dropped.

        Returns
        -------
        Certificate
            The copy; this certificate is unchanged.
        """
        distinct = dict.fromkeys(self.warnings + list(warnings))
        return self.model_copy(update={"warnings": list(distinct)})


def rounded_up(bound: float) -> str:
    """A bound to four significant digits, never printed smaller than it is."""
    rounded = _to_bound_digits(bound)
    if rounded < bound:
        last_digit = 10.0 ** (math.floor(math.log10(bound)) - (_BOUND_DIGITS - 1))
        rounded = _to_bound_digits(rounded + last_digit)
    return f"{rounded:,.10g}"


def _to_bound_digits(number: float) -> float:
    return float(f"{number:.{_BOUND_DIGITS}g}")


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"
