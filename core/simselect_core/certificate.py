"""What a model promises about its optimality gap, and on what conditions."""

import math
from typing import Literal

from pydantic import BaseModel, ConfigDict

Kind = Literal["leave-one-out", "lipschitz", "linear-model", "audit", "gain", "none"]
BaselineKind = Literal["fixed", "rule", "best fixed"]

_BOUND_DIGITS = 4  # easy to read, and rounding up adds at most 0.1%
_ESTIMATE_DIGITS = 3  # more would be noise
_ROUNDING = 1e-9  # so that a probability of 1 / 49 reads as 1 in 49


class MeanGap(BaseModel):
    """An estimate of the gap's mean over the covariates. It is not a bound.

    It errs low: it measures the decision that looked best at each audited covariate, which may not be the best.

    Attributes
    ----------
    estimate : float
        In output units.
    error : float
        Its standard error.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    estimate: float
    error: float

    @property
    def statement(self) -> str:
        """The estimate, in one plain sentence."""
        return (
            f"The mean gap is estimated at {_estimated(self.estimate)}, with a standard error of "
            f"{_estimated(self.error)}; this is not a bound, and it errs low."
        )


class Gain(BaseModel):
    """How much better the policy's mean output is than a baseline's, on average over the covariates.

    It is in output units, and positive when the policy is better, whatever the problem's goal.

    Attributes
    ----------
    baseline : str
        The baseline decision's label, or the name of the baseline rule.
    kind : {"fixed", "rule", "best fixed"}
        Whether the baseline is the problem's decision, the problem's function, or the one decision that looked best
        for all covariates in the fit.
    estimate : float
        From paired replications at fresh covariates.
    lower_bound : float
        The gain is at least this, with `confidence`.
    confidence : float
        The chance that `lower_bound` holds. It is the gain's own, apart from that of any bound on the gap.
    rarest_event : float or None
        The rarest event that `lower_bound` allows for; None when it allows for all.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    baseline: str
    kind: BaselineKind
    estimate: float
    lower_bound: float
    confidence: float
    rarest_event: float | None = None

    @property
    def statement(self) -> str:
        """The promise, in one plain sentence."""
        baseline = {
            "fixed": f'the baseline "{self.baseline}"',
            "rule": f'the rule "{self.baseline}"',
            "best fixed": f'the best fixed decision, "{self.baseline}",',
        }[self.kind]
        if self.lower_bound > 0:
            claim = f"beats {baseline} by at least {rounded_down(self.lower_bound)} on average"
        else:
            claim = f"falls behind {baseline} by at most {rounded_up(0.0 - self.lower_bound)} on average"
        return (
            f"With {_percent(self.confidence)} confidence, the policy {claim} "
            f"(its estimated gain is {_estimated(self.estimate)}){_proviso(self.rarest_event)}."
        )


class Certificate(BaseModel):
    """What a model promises about its optimality gap. `promise` says it in one sentence.

    The gap at a covariate is how far the chosen decision's mean falls short of the best decision's, in output units.

    Attributes
    ----------
    kind : {"audit", "leave-one-out", "linear-model", "lipschitz", "gain", "none"}
        The argument that the promise rests on. With "gain" it is about `gain` alone.
    gap_bound : float or None
        The bound on the gap; None when nothing is promised of it.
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
    rarest_event : float or None
        The least probability, in one replication at random covariates, of an event that the promise allows for. A rarer
        one may have gone unseen. None when the promise needs no such assumption, or the file is of format 1.
    mean_gap : MeanGap or None
        An audit's estimate of the mean gap.
    gain : Gain or None
        The gain over the problem's baseline, or over the best fixed decision.
    limits : list of str
        The limits on outputs' means that the promise covers too, in words.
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
    rarest_event: float | None = None
    mean_gap: MeanGap | None = None
    gain: Gain | None = None
    limits: list[str] = []

    @property
    def promise(self) -> str:
        """The promise, in one plain sentence."""
        if self.kind == "gain" and self.gain is not None:
            return self.gain.statement
        if self.limits:
            return self._promise_under_limits()
        if self.gap_bound is None or self.coverage is None:
            return "This model carries no certificate, so nothing is promised about its decisions."
        within = f"the chosen decision's mean is within {rounded_up(self.gap_bound)} of the best decision's"
        share = _percent(self.coverage)
        if self.confidence is not None:
            return (
                f"With {_percent(self.confidence)} confidence, {within} for at least {share} of covariates "
                f"drawn from the distribution that this model was audited on{_proviso(self.rarest_event)}."
            )
        if self.pointwise:
            where = f"with probability at least {share} at any one covariate value in the support"
        else:
            where = f"for at least {share} of covariates drawn from the training distribution"
        claim = f"{within} {where}{_proviso(self.rarest_event)}"
        if self.kind == "leave-one-out":
            return (
                f"On average over training runs and up to simulation noise, {claim}; "
                "up to one model in six covers less."
            )
        return f"On average over training runs, {claim}."

    def _promise_under_limits(self) -> str:
        limits = " and ".join(self.limits)
        if self.gap_bound is None or self.coverage is None or self.confidence is None:
            return f"The audit could not show that this model keeps to its limits ({limits}), so nothing is promised."
        return (
            f"With {_percent(self.confidence)} confidence, for at least {_percent(self.coverage)} of covariates drawn "
            f"from the distribution that this model was audited on, the chosen decision meets the limits ({limits}) "
            f"and its mean is within {rounded_up(self.gap_bound)} of the best that meets them with their margins to "
            f"spare, or else the answer is not feasible and no decision does{_proviso(self.rarest_event)}."
        )

    @property
    def findings(self) -> list[str]:
        """What else is known beside the promise, a sentence each: the gain, and the estimate of the mean gap."""
        gain = None if self.kind == "gain" else self.gain
        return [finding.statement for finding in (gain, self.mean_gap) if finding is not None]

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
        rounded = _to_bound_digits(rounded + _last_digit(bound))
    return f"{rounded:,.10g}"


def rounded_down(bound: float) -> str:
    """A positive lower bound to four significant digits, never printed larger than it is."""
    rounded = _to_bound_digits(bound)
    if rounded > bound:
        rounded = _to_bound_digits(rounded - _last_digit(bound))
    return f"{rounded:,.10g}"


def one_in(probability: float) -> str:
    """A probability as odds, never printed rarer than it is."""
    return f"1 in {math.floor(1 / probability + _ROUNDING):,}"


def _proviso(rarest_event: float | None) -> str:
    if rarest_event is None:
        return ""
    return f", unless an event rarer than {one_in(rarest_event)} replications matters"


def _estimated(number: float) -> str:
    return f"{float(f'{number:.{_ESTIMATE_DIGITS}g}'):,.10g}"


def _last_digit(bound: float) -> float:
    return 10.0 ** (math.floor(math.log10(bound)) - (_BOUND_DIGITS - 1))


def _to_bound_digits(number: float) -> float:
    return float(f"{number:.{_BOUND_DIGITS}g}")


def _percent(share: float) -> str:
    return f"{100 * share:.10g}%"
