"""What a certificate may say beside its bound on the gap: the mean gap, the gain, and how often limits are kept."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from simselect_core.text.figures import estimated, percent, percent_down, percent_up, proviso, rounded_down, rounded_up

BaselineKind = Literal["fixed", "rule", "best fixed"]
_OWN_RUNS = "replications of the policy's choices"
_COMPARED_RUNS = "replications of the policy or the baseline"
# A bound on a share of covariates can lose a few of them. A mean cannot.
_SMALL_REGION = " So could a commoner one that falls on only a few covariates."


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
            f"The mean gap is estimated at {estimated(self.estimate)}, with a standard error of "
            f"{estimated(self.error)}; this is not a bound, and it errs low."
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
        The rarest event that `lower_bound` allows for, in runs of the policy or the baseline. None when it allows for
        all.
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
        """The promise, in plain sentences."""
        baseline = {
            "fixed": f'the baseline "{self.baseline}"',
            "rule": f'the rule "{self.baseline}"',
            "best fixed": f'the best fixed decision, "{self.baseline}",',
        }[self.kind]
        if self.lower_bound > 0:
            claim = f"beats {baseline} by at least {rounded_down(self.lower_bound)} on average"
        else:
            claim = f"falls behind {baseline} by at most {rounded_up(0.0 - self.lower_bound)} on average"
        sentences = (
            f"With {percent(self.confidence)} confidence, the policy {claim} "
            f"(its estimated gain is {estimated(self.estimate)}).{proviso(self.rarest_event, _COMPARED_RUNS)}"
        )
        states_a_limit = self.rarest_event is not None and self.rarest_event <= 1 / 2
        return sentences + _SMALL_REGION if states_a_limit else sentences


class LimitsKept(BaseModel):
    """Bounds on the share of `feasible` answers whose decision truly meets every limit.

    Attributes
    ----------
    low, high : float
        The share lies between these, with `confidence`. They are far apart when there were few replications.
    infeasible : float
        The share of covariates that the model answers "not feasible". Nothing is said of whether it is right to.
    confidence : float
        The chance that both bounds hold. It is their own, apart from that of any bound on the gap.
    required : float
        The share that was asked for: 1 - alpha.
    rarest_event : float or None
        The rarest event that the bounds allow for, in runs of the policy's own choices. None when they allow for all.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    low: float
    high: float
    infeasible: float
    confidence: float
    required: float
    rarest_event: float | None = None

    @property
    def is_certified(self) -> bool:
        """Whether the share is shown to be at least `required`."""
        return self.low >= self.required

    @property
    def is_refuted(self) -> bool:
        """Whether the share is shown to be under `required`. With neither, there were too few replications to tell."""
        return self.high < self.required

    @property
    def statement(self) -> str:
        """The bounds, in plain sentences."""
        if self.infeasible == 1:
            return "The model marks no answer feasible, so it claims to meet the limits nowhere."
        if self.low == 0 and self.high == 1:
            return "There were too few replications to say how many answers marked feasible meet the limits."
        if self.high == 1:
            share = f"at least {percent_down(self.low)}"
        elif self.low == 0:
            share = f"at most {percent_up(self.high)}"
        else:
            share = f"between {percent_down(self.low)} and {percent_up(self.high)}"
        sentences = f"With {percent(self.confidence)} confidence, {share} of answers marked feasible meet the limits."
        sentences += proviso(self.rarest_event, _OWN_RUNS)
        if self.infeasible:
            sentences += f' The answer is "not feasible" for about {estimated(100 * self.infeasible)}% of covariates.'
        return sentences
