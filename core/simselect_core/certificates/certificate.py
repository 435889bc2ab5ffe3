"""What a model promises about its optimality gap, and on what conditions."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from simselect_core.certificates.findings import Gain, LimitsKept, MeanGap
from simselect_core.errors import OptionError, shown
from simselect_core.text.figures import percent, proviso, rounded_up

__all__ = ["Certificate", "Gain", "Kind", "LimitsKept", "MeanGap"]

Kind = Literal["leave-one-out", "lipschitz", "linear-model", "audit", "nearby", "limits", "gain", "none"]
CHEAPEST_FIRST = ("gain", "limits", "nearby", "audit")  # those that rest on fresh runs; each carries those before it
GAIN_IGNORES_LIMITS = "The gain is in the objective alone, and may come from missing the limits."

_AUDITED = "of covariates from the audited distribution"
_NEARBY_RUNS = "replications of the choice and any one move from it"


class Certificate(BaseModel):
    """What a model promises about its optimality gap. `promise` says it in a few short sentences.

    The gap at a covariate is how far the chosen decision's mean falls short of the best decision's, in output units.

    Attributes
    ----------
    kind : {"audit", "nearby", "leave-one-out", "linear-model", "lipschitz", "limits", "gain", "none"}
        The argument that the promise rests on. With "nearby" it is about `nearby_bound`, with "limits" about
        `limits_kept`, and with "gain" about `gain`.
    gap_bound : float or None
        The bound on the gap; None when nothing is promised of it.
    coverage : float or None
        The chance that the gap is at most `gap_bound`, or the gap to nearby settings at most `nearby_bound`.
    confidence : float or None
        With one, the coverage holds for this very model, with that confidence. Without one, it holds only on average
        over training runs.
    pointwise : bool
        Whether the promise holds at each covariate in the support, and not just on average over their distribution.
    target_gap : float or None
        The bound that was asked for, if any.
    target_met : bool or None
        Whether `gap_bound`, or `nearby_bound`, is at most `target_gap`; None without a target.
    obstacle : {"policy", "audit"} or None
        Why training missed the target: "policy" if audited gaps clearly exceed it, and "audit" if they may not.
    rarest_event : float or None
        The least probability, in one replication at random covariates, of an event that the promise allows for. A rarer
        one may have gone unseen. It is an average over covariates. None when the promise needs no such assumption, or
        the file is of format 1.
    mean_gap : MeanGap or None
        An audit's estimate of the mean gap, if it has a bound.
    gain : Gain or None
        The gain over the problem's baseline, or over the best fixed decision. None if the limits are clearly missed.
    limits : list of str
        The limits on outputs' means that the promise covers too, in words.
    limits_kept : LimitsKept or None
        Bounds on the share of `feasible` answers that truly meet those limits.
    pilot_size : int or None
        The covariates in the pilot that fixed the ceilings of the bounds; 0 if `output_range` gave them. None if no
        bound has ceilings, or an earlier release made it.
    nearby_bound : float or None
        The bound on how much better than the choice a nearby setting is. It says nothing of settings further off, so
        `gap_bound` is then None.
    nearby_rivals : str or None
        Which settings count as nearby, in words.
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
    limits_kept: LimitsKept | None = None
    pilot_size: int | None = None
    nearby_bound: float | None = None
    nearby_rivals: str | None = None

    @property
    def bound(self) -> float | None:
        """`gap_bound` or `nearby_bound`, whichever there is. `kind` tells which rivals it is about."""
        return self.nearby_bound if self.gap_bound is None else self.gap_bound

    @property
    def promise(self) -> str:
        """The promise, in a few short sentences."""
        if self.kind == "gain" and self.gain is not None:
            return self.gain.statement
        if self.nearby_bound is not None:
            return self._nearby_promise(self.nearby_bound)
        if self.limits:
            return self._promise_under_limits()
        if self.gap_bound is None or self.coverage is None:
            return "This model carries no certificate, so nothing is promised about its decisions."
        within = f"the chosen decision's mean is within {rounded_up(self.gap_bound)} of the best decision's"
        share = percent(self.coverage)
        if self.confidence is not None:
            claim = f"With {percent(self.confidence)} confidence, {within} for at least {share} {_AUDITED}."
            return claim + proviso(self.rarest_event)
        if self.pointwise:
            where = f"with probability at least {share} at any one covariate value in the support"
        else:
            where = f"for at least {share} of covariates drawn from the training distribution"
        claim = f"On average over training runs, {within} {where}."
        if self.kind == "leave-one-out":
            claim = (
                f"On average over training runs and up to simulation noise, {within} {where}. "
                "Up to one model in six covers less."
            )
        return claim + proviso(self.rarest_event)

    def _nearby_promise(self, bound: float) -> str:
        assert self.confidence is not None and self.coverage is not None, "an audit states both"
        sure = f"With {percent(self.confidence)} confidence"
        where = f"for at least {percent(self.coverage)} {_AUDITED}"
        if self.limits:
            claim = (
                f"{sure}, the answer is right {where}. A feasible answer is right if it meets the limits "
                f"({' and '.join(self.limits)}) and no safe nearby setting's mean is better by over "
                f'{rounded_up(bound)}. "Not feasible" is right if neither the answer nor a nearby setting is safe. '
                "A safe setting meets every limit with its margin to spare."
            )
        else:
            claim = (
                f"{sure}, no nearby setting's mean is better than the choice's by over {rounded_up(bound)}, {where}."
            )
        rivals = f"A nearby setting {self.nearby_rivals}. A better setting may lie further off."
        return f"{claim} {rivals}{proviso(self.rarest_event, _NEARBY_RUNS)}"

    def _promise_under_limits(self) -> str:
        limits = " and ".join(self.limits)
        if self.gap_bound is not None and self.coverage is not None and self.confidence is not None:
            return (
                f"With {percent(self.confidence)} confidence, the answer is right for at least "
                f"{percent(self.coverage)} {_AUDITED}. A feasible answer is right if it meets the limits ({limits}) "
                f'and its mean is within {rounded_up(self.gap_bound)} of the best safe decision\'s. "Not feasible" is '
                "right if no decision is safe. A safe decision meets every limit with its margin to spare."
                f"{proviso(self.rarest_event)}"
            )
        kept = self.limits_kept
        if kept is None:
            return f"The audit could not show that this model keeps to its limits ({limits}), so nothing is promised."
        if kept.is_certified:
            verdict = f"This model keeps to its limits ({limits})."
        elif kept.is_refuted:
            verdict = f"This model misses its limits ({limits}) too often."
        else:
            verdict = f"This model is not shown to keep to its limits ({limits})."
        return f"{verdict} {kept.statement} Of the gap to the best decision, nothing is promised."

    @property
    def findings(self) -> list[str]:
        """What else is known beside the promise: how often the limits are kept, the gain, and the mean gap."""
        findings = []
        if self.limits_kept is not None and self.bound is not None:  # or else it is the promise
            findings.append(self.limits_kept.statement)
        if self.gain is not None and self.kind != "gain":
            is_in_doubt = bool(self.limits) and not self.certifies_limits
            findings.append(f"{self.gain.statement} {GAIN_IGNORES_LIMITS}" if is_in_doubt else self.gain.statement)
        if self.mean_gap is not None and self.gap_bound is not None:
            findings.append(self.mean_gap.statement)
        return findings

    @property
    def certifies_limits(self) -> bool:
        """Whether `feasible` answers are shown to meet `limits`, for all but alpha of covariates."""
        kept = self.limits_kept
        if kept is not None and (kept.is_certified or kept.is_refuted):
            return kept.is_certified
        return bool(self.limits) and self.bound is not None

    def gives(self, kind: str) -> bool:
        """Tell whether this certificate is of a given kind, or of a dearer one, and holds.

        Parameters
        ----------
        kind : {"gain", "limits", "nearby", "audit"}
            From the cheapest to the dearest. The last two hold if they have a bound that meets any target, the limits
            if they are certified, and the gain if its lower bound is positive. None holds if the limits are refuted.
            Where the gain was measured and is not shown, only an audit stands in for it.

        Returns
        -------
        bool
            A method's own bound is none of these kinds, and counts only for the gain that it may carry.

        Raises
        ------
        OptionError
            If `kind` is not one of the four.
        """
        if kind not in CHEAPEST_FIRST:
            raise OptionError(
                f'The kind of certificate must be "gain", "limits", "nearby" or "audit", not {shown(kind)}.'
            )
        if self.limits_kept is not None and self.limits_kept.is_refuted:
            return False
        holds = {
            "gain": self.gain is not None and self.gain.lower_bound > 0,
            "limits": self.certifies_limits,
            "nearby": self.nearby_bound is not None and self.target_met is not False,
            "audit": self.kind == "audit" and self.gap_bound is not None and self.target_met is not False,
        }
        if kind == "gain" and self.gain is not None:  # only a full audit has the baseline among its rivals
            return holds["gain"] or holds["audit"]
        return any(holds[dearer] for dearer in CHEAPEST_FIRST[CHEAPEST_FIRST.index(kind) :])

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
