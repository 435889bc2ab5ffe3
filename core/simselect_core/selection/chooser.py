"""A model's answers for encoded rows: its policy's choices under its terms, with estimates and rankings."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simselect_core.allowed.grid_rules import GridRules
from simselect_core.arrays import Floats, require
from simselect_core.covariates.region import Region
from simselect_core.covariates.schema import Schema
from simselect_core.errors import CovariateError
from simselect_core.grids.axes import GridDecisions, labels_of
from simselect_core.policies import Policy
from simselect_core.policies.grid_network import GridNetwork
from simselect_core.policies.rule import MultiOutputRule
from simselect_core.policies.rule_list import RuleList
from simselect_core.records import Evidence
from simselect_core.selection.assessment import Assessment
from simselect_core.selection.choice import Alternative, Choice
from simselect_core.selection.enumeration import Enumeration
from simselect_core.selection.first_match import FirstMatch
from simselect_core.selection.grid_search import GridSearch
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided
from simselect_core.terms import Terms

_FEASIBLE_OUTSIDE = 'Out here "feasible" is only a guess, and the limits may be missed by far.'
_NOT_CERTIFIED = "The certificate does not speak for covariates outside the training distribution."


class Chooser:
    """The arguments are the `Model`'s attributes of those names. An unusable rule raises `ProblemError`."""

    def __init__(
        self,
        *,
        schema: Schema,
        decisions: Mapping[str, Any],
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
        self._labels = labels_of(decisions)
        self._sign = 1.0 if goal == "max" else -1.0
        self._policy = policy
        self._region = region
        self._terms = terms
        self._estimated = estimated
        self._feasible_warnings = feasible_warnings
        self.search: Enumeration | GridSearch | FirstMatch
        if isinstance(policy.rule, RuleList):
            self.search = FirstMatch(policy.rule, schema, decisions, terms)
        elif isinstance(decisions, GridDecisions):
            rules = GridRules(terms.allowed, schema, decisions)
            self.search = GridSearch(policy, decisions.axes, rules, estimated, terms.constraints)
        else:
            self.search = Enumeration(
                schema=schema,
                decisions=decisions,
                sign=self._sign,
                policy=policy,
                region=region,
                evidence=evidence,
                terms=terms,
                estimated=estimated,
            )

    def decide(self, rows: Floats) -> Decided:
        """The choice at each row, which is NONE_ALLOWED where no decision is."""
        return self.search.decide(rows)

    @property
    def none_feasible(self) -> str:
        """The start of a sentence on the rows that are answered "not feasible". A search has not seen every setting."""
        if isinstance(self.search, FirstMatch):
            return "The rules have no decision that is expected to meet the limits"
        if isinstance(self.search, GridSearch):
            return "No setting was found that is expected to meet the limits"
        return "No decision is expected to meet the limits"

    def first_refusal(self, rows: Floats, decided: Decided) -> tuple[int, str] | None:
        """The position of the first row at which no decision is allowed, and why; None if there is no such row."""
        positions = np.flatnonzero(decided.chosen == NONE_ALLOWED)
        if not len(positions):
            return None
        first = int(positions[0])
        return first, self.search.explain(rows[first])

    def select(self, row: list[float]) -> Choice:
        """The answer for one row; a CovariateError if no decision is allowed there."""
        warnings = self._region.reasons_outside(row, self._schema)
        inside = not warnings
        if not inside:
            warnings.append(_NOT_CERTIFIED)
        found = self._assess_or_refuse(row, inside, top=1)
        feasible = self._is_feasible(found, found.chosen)
        if feasible:
            warnings += self._feasible_warnings if inside else [_FEASIBLE_OUTSIDE, *self._feasible_warnings]
        elif feasible is False:
            warnings.append(self._not_feasible())
        label = self._labels[found.positions[found.chosen]]
        estimates = self._estimates(found, found.chosen)
        return Choice(label, self._decisions[label], inside, warnings, estimates=estimates, feasible=feasible)

    def rank(self, row: list[float], top: int) -> list[Alternative]:
        """The chosen decision, then other allowed ones: by how little they miss the limits, then by the objective."""
        found = self._assess_or_refuse(row, inside=False, top=top)
        scores = self._sign * found.means[:, 0]
        order = np.lexsort((-scores, found.missed))  # an unknown score, being NaN, comes last
        others = order[found.allowed[order] & (order != found.chosen)].tolist()
        ranking = []
        for place in [found.chosen, *others][:top]:
            label = self._labels[found.positions[place]]
            behind = 0.0 if place == found.chosen else float(scores[found.chosen]) - float(scores[place])
            alternative = Alternative(
                decision=label,
                value=self._decisions[label],
                estimates=self._estimates(found, place),
                feasible=self._is_feasible(found, place),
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
        if isinstance(rule, MultiOutputRule | GridNetwork):
            require(len(set(names)) == len(names) == rule.n_outputs, "the policy's outputs are misnamed")
            require(names[0] == self._terms.objective, "the policy does not estimate the objective first")
            require(set(self._terms.required_outputs) <= set(names), "a limit is on an output that is not estimated")
            require(rule.sign == self._sign, "the policy pursues the opposite goal")
        elif isinstance(rule, RuleList):
            require(not names, "a list of rules estimates nothing")
        else:
            require(not self._terms.is_restricted, "its kind of policy cannot honour constraints or allowed rules")
            require(names in ((), (self._terms.objective,)), "its kind of policy can estimate only the objective")
        self._region.reasons_outside(row, self._schema)
        found = self.search.assess(row, inside=False, top=1)
        require(found.chosen < len(found.positions), "the policy chooses a decision that does not exist")

    def _assess_or_refuse(self, row: list[float], inside: bool, top: int) -> Assessment:
        found = self.search.assess(row, inside, top)
        if found.chosen == NONE_ALLOWED:
            raise CovariateError(self.search.explain(row))
        return found

    def _estimates(self, found: Assessment, place: int) -> dict[str, float]:
        means = found.means[place].tolist()
        return {name: mean for name, mean in zip(self._estimated, means) if math.isfinite(mean)}

    def _is_feasible(self, found: Assessment, place: int) -> bool | None:
        return bool(found.missed[place] == 0) if self._terms.constraints else None

    def _not_feasible(self) -> str:
        limits = " and ".join(map(str, self._terms.constraints))
        if isinstance(self.search, FirstMatch):
            return f"Not feasible: the rule that applies here is not expected to meet the limits ({limits})."
        if isinstance(self.search, GridSearch):
            return (
                f"Not feasible: the search found no allowed setting that is expected to meet the limits ({limits}) "
                "with half the margin to spare. This is the closest that it found."
            )
        return (
            f"Not feasible: no allowed decision is expected to meet the limits ({limits}) with half the margin to "
            "spare. This one comes closest."
        )
