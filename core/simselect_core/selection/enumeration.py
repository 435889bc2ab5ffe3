"""Choosing among listed decisions, by looking at every one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simselect_core.allowed.rules import AllowedRules
from simselect_core.arrays import Floats, require
from simselect_core.covariates.region import Region
from simselect_core.covariates.schema import Schema
from simselect_core.policies import Policy
from simselect_core.policies.grid_network import GridNetwork
from simselect_core.policies.neighbours import Neighbours
from simselect_core.policies.rule import Metamodel, MultiOutputRule
from simselect_core.records import Evidence
from simselect_core.selection.assessment import Assessment
from simselect_core.selection.under_limits import Decided, decide, decide_rows, misses
from simselect_core.terms import Terms


class Enumeration:
    """The arguments are the `Model`'s attributes of those names. An unusable rule raises `ProblemError`."""

    def __init__(
        self,
        *,
        schema: Schema,
        decisions: Mapping[str, Any],
        sign: float,
        policy: Policy,
        region: Region,
        evidence: Evidence,
        terms: Terms,
        estimated: tuple[str, ...],
    ) -> None:
        require(not isinstance(policy.rule, GridNetwork), "its policy is for a grid, and it has none")
        self._sign = sign
        self._policy = policy
        self._region = region
        self._terms = terms
        self._is_restricted = terms.is_restricted
        self._estimated = estimated
        self.rules = AllowedRules(terms.allowed, schema, decisions, terms.has_exact_rules)
        self._positions = range(len(decisions))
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
            return decide_rows(self._policy, self._sign, self._estimated, limits, self.rules.mask, rows)

    def assess(self, row: list[float], inside: bool, top: int) -> Assessment:
        """Every decision, so the `top` best among them. A row known to be `inside` the region needs no clipping."""
        rows = np.array([row])
        moderate = rows if inside else self._region.clip_extremes(rows)
        preferred, means = self._preference_and_means(self._policy.features(moderate))
        if not self._is_restricted:
            return Assessment(self._positions, preferred, means, self._none_missed, self._all_allowed)
        missed = misses(means[None], self._estimated, self._terms.constraints)
        allowed = self.rules.mask(rows)
        decided = decide(self._sign * means[None, :, 0], missed, allowed)
        return Assessment(self._positions, int(decided.chosen[0]), means, missed[0], allowed[0])

    def explain(self, row: Floats | list[float]) -> str:
        """A sentence for a row at which nothing is allowed."""
        return self.rules.explain(row)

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


def _sample_means(policy: Policy, evidence: Evidence, n_decisions: int) -> Floats | None:
    """Of a database: points by decisions by the one output. A very large one, whose evidence is thinned, has none."""
    rule = policy.rule
    if not isinstance(rule, Neighbours) or evidence.means.shape != (len(rule.points), n_decisions):
        return None
    return np.where(evidence.counts > 0, evidence.means, np.nan)[:, :, None]
