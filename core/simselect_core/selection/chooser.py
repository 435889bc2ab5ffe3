"""A model's answers for encoded rows: its policy's choices under its terms, with estimates and rankings."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.allowed.rules import AllowedRules
from simselect_core.arrays import Flags, Floats, require
from simselect_core.covariates.region import Region
from simselect_core.covariates.schema import Schema
from simselect_core.errors import CovariateError
from simselect_core.policies import Policy
from simselect_core.policies.neighbours import Neighbours
from simselect_core.policies.rule import Metamodel, MultiOutputRule
from simselect_core.records import Evidence
from simselect_core.selection.choice import Alternative, Choice
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided, decide, decide_rows, misses
from simselect_core.terms import Terms

_NOT_CERTIFIED = "The certificate does not speak for covariates outside the training distribution."


@dataclass(slots=True)
class _Assessment:
    """Every decision at one row. `chosen` may be NONE_ALLOWED, and `missed` is as from `misses`."""

    chosen: int
    means: Floats
    missed: Floats
    allowed: Flags


class Chooser:
    """The arguments are the `Model`'s attributes of those names. An unusable rule raises `ProblemError`."""

    def __init__(
        self,
        *,
        schema: Schema,
        decisions: dict[str, Any],
        goal: str,
        policy: Policy,
        region: Region,
        evidence: Evidence,
        terms: Terms,
        estimated: tuple[str, ...],
        feasible_warnings: list[str],
    ) -> None:
        self._schema = schema
        self._decisions = decisions
        self._labels = list(decisions)
        self._sign = 1.0 if goal == "max" else -1.0
        self._policy = policy
        self._region = region
        self._terms = terms
        self._is_restricted = terms.is_restricted
        self._estimated = estimated
        self._feasible_warnings = feasible_warnings
        self._rules = AllowedRules(terms.allowed, schema, decisions, terms.has_exact_rules)
        self._sample_means = _sample_means(policy, evidence, len(decisions))
        self._unknown_means = np.full((len(decisions), 1), np.nan)
        self._none_missed = np.zeros(len(decisions))
        self._all_allowed = np.ones(len(decisions), bool)

    def decide(self, rows: Floats) -> Decided:
        """The choice at each row, which is NONE_ALLOWED where no decision is."""
        if not self._is_restricted:
            return Decided(self._policy.choose(self._region.clip_extremes(rows)), np.ones(len(rows), bool))
        # Rules must see the rows as they are. A network holds even an infinite feature within its own limits.
        with np.errstate(over="ignore"):
            limits = self._terms.constraints
            return decide_rows(self._policy, self._sign, self._estimated, limits, self._rules.mask, rows)

    def first_refusal(self, rows: Floats, decided: Decided) -> tuple[int, str] | None:
        """The position of the first row at which no decision is allowed, and why; None if there is no such row."""
        positions = np.flatnonzero(decided.chosen == NONE_ALLOWED)
        if not len(positions):
            return None
        first = int(positions[0])
        return first, self._rules.explain(rows[first])

    def select(self, row: list[float]) -> Choice:
        """The answer for one row; a CovariateError if no decision is allowed there."""
        warnings = self._region.reasons_outside(row, self._schema)
        inside = not warnings
        if not inside:
            warnings.append(_NOT_CERTIFIED)
        found = self._assess_or_refuse(row, inside)
        feasible = self._is_feasible(found, found.chosen)
        if feasible:
            warnings += self._feasible_warnings
        elif feasible is False:
            warnings.append(self._not_feasible())
        label = self._labels[found.chosen]
        estimates = self._estimates(found, found.chosen)
        return Choice(label, self._decisions[label], inside, warnings, estimates=estimates, feasible=feasible)

    def rank(self, row: list[float], top: int) -> list[Alternative]:
        """The chosen decision, then other allowed ones: by how little they miss the limits, then by the objective."""
        found = self._assess_or_refuse(row, inside=False)
        scores = self._sign * found.means[:, 0]
        order = np.lexsort((-scores, found.missed))  # an unknown score, being NaN, comes last
        others = order[found.allowed[order] & (order != found.chosen)].tolist()
        ranking = []
        for position in [found.chosen, *others][:top]:
            label = self._labels[position]
            behind = 0.0 if position == found.chosen else float(scores[found.chosen]) - float(scores[position])
            alternative = Alternative(
                decision=label,
                value=self._decisions[label],
                estimates=self._estimates(found, position),
                feasible=self._is_feasible(found, position),
                shortfall=behind if math.isfinite(behind) else None,
            )
            ranking.append(alternative)
        if ranking[0].feasible:  # or else none is
            ranking[0].warnings.extend(self._feasible_warnings)
        return ranking

    def validate(self, row: list[float]) -> None:
        """Raise ValueError unless the terms, the rule and `estimated` fit together. `row` is tried, allowed or not."""
        rule = self._policy.rule
        names = self._estimated
        require(isinstance(self._terms.objective, str), "the objective has no name")
        if isinstance(rule, MultiOutputRule):
            require(len(set(names)) == len(names) == rule.n_outputs, "the policy's outputs are misnamed")
            require(names[0] == self._terms.objective, "the policy does not estimate the objective first")
            require(set(self._terms.required_outputs) <= set(names), "a limit is on an output that is not estimated")
            require(rule.sign == self._sign, "the policy pursues the opposite goal")
        else:
            require(not self._is_restricted, "its kind of policy cannot honour constraints or allowed rules")
            require(names in ((), (self._terms.objective,)), "its kind of policy can estimate only the objective")
        self._region.reasons_outside(row, self._schema)
        found = self._assess(row, inside=False)
        require(found.chosen < len(self._labels), "the policy chooses a decision that does not exist")

    def _assess(self, row: list[float], inside: bool) -> _Assessment:
        """Evaluate the policy's rule once. A row that is known to be `inside` the region needs no clipping."""
        rows = np.array([row])
        moderate = rows if inside else self._region.clip_extremes(rows)
        preferred, means = self._preference_and_means(self._policy.features(moderate))
        if not self._is_restricted:
            return _Assessment(preferred, means, self._none_missed, self._all_allowed)
        missed = misses(means[None], self._estimated, self._terms.constraints)
        allowed = self._rules.mask(rows)
        decided = decide(self._sign * means[None, :, 0], missed, allowed)
        return _Assessment(int(decided.chosen[0]), means, missed[0], allowed[0])

    def _preference_and_means(self, features: Floats) -> tuple[int, Floats]:
        """At one row: the rule's own choice, which ignores restrictions; and decisions by outputs, NaN if unknown."""
        rule = self._policy.rule
        if isinstance(rule, MultiOutputRule):
            means = rule.means(features)[0]
            return int((self._sign * means[:, 0]).argmax()), means
        if isinstance(rule, Metamodel):
            scores = rule.scores(features)
            return int(scores.argmax()), self._sign * scores.T
        if isinstance(rule, Neighbours) and self._sample_means is not None:
            nearest = rule.nearest(features, rule.count)
            return int(rule.vote(nearest)[0]), self._sample_means[nearest[0, 0]]
        return int(rule.choose(features)[0]), self._unknown_means

    def _assess_or_refuse(self, row: list[float], inside: bool) -> _Assessment:
        found = self._assess(row, inside)
        if found.chosen == NONE_ALLOWED:
            raise CovariateError(self._rules.explain(row))
        return found

    def _estimates(self, found: _Assessment, position: int) -> dict[str, float]:
        means = found.means[position].tolist()
        return {name: mean for name, mean in zip(self._estimated, means) if math.isfinite(mean)}

    def _is_feasible(self, found: _Assessment, position: int) -> bool | None:
        return bool(found.missed[position] == 0) if self._terms.constraints else None

    def _not_feasible(self) -> str:
        limits = " and ".join(map(str, self._terms.constraints))
        return (
            f"Not feasible: no allowed decision is expected to meet the limits ({limits}) with half the margin to "
            "spare. This one comes closest."
        )


def _sample_means(policy: Policy, evidence: Evidence, n_decisions: int) -> Floats | None:
    """Of a database: points by decisions by the one output. A very large one, whose evidence is thinned, has none."""
    rule = policy.rule
    if not isinstance(rule, Neighbours) or evidence.means.shape != (len(rule.points), n_decisions):
        return None
    return np.where(evidence.counts > 0, evidence.means, np.nan)[:, :, None]
