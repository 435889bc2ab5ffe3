"""Choosing by a list of rules: the first that matches decides."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simselect_core.allowed.conditions import NO_MATCH, Conditions
from simselect_core.allowed.grid_rules import GridRules
from simselect_core.allowed.rules import AllowedRules
from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.covariates.schema import Schema
from simselect_core.grids.axes import GridDecisions, Positions, as_positions, labels_of
from simselect_core.policies.rule_list import RuleList
from simselect_core.selection.assessment import Assessment
from simselect_core.selection.under_limits import NONE_ALLOWED, Decided
from simselect_core.terms import Terms


class FirstMatch:
    """There is no answer where no rule matches, or where the first names a decision that `allowed` rules out."""

    def __init__(self, rule_list: RuleList, schema: Schema, decisions: Mapping[str, Any], terms: Terms) -> None:
        whens, self._labels, feasible = zip(*rule_list.entries)
        self._schema = schema
        self._conditions = Conditions(whens, schema)
        labels = labels_of(decisions)
        self._positions = as_positions([labels.index(label) for label in self._labels])
        self._feasible = np.array(feasible)
        self._levels: Indices | None = None
        self._allowed: AllowedRules | GridRules
        if isinstance(decisions, GridDecisions):
            self._allowed = GridRules(terms.allowed, schema, decisions)
            self._levels = decisions.axes.levels(self._positions)
        else:
            self._allowed = AllowedRules(terms.allowed, schema, decisions, terms.has_exact_rules)

    def matches(self, rows: Floats) -> Indices:
        """The position of the rule that each row comes under, or NO_MATCH."""
        return self._conditions.first_match(rows)

    def decide(self, rows: Floats) -> Decided:
        """The choice at each row, which is NONE_ALLOWED where there is no answer."""
        matches = self.matches(rows)
        has_answer = (matches != NO_MATCH) & self._is_allowed(rows, matches)
        chosen: Positions = np.where(has_answer, self._positions[matches], NONE_ALLOWED)
        return Decided(chosen, has_answer & self._feasible[matches])

    def fails_at(self, rows: Floats) -> Flags:
        """Where there is no answer, although some decision is allowed. On a large grid some always may be."""
        has_none = self.decide(rows).chosen == NONE_ALLOWED
        return has_none & self._allowed.mask(rows).any(axis=1) if isinstance(self._allowed, AllowedRules) else has_none

    def assess(self, row: list[float], inside: bool, top: int) -> Assessment:
        """The choice alone, of which nothing is estimated."""
        decided = self.decide(np.array([row]))
        has_answer = decided.chosen != NONE_ALLOWED
        place = 0 if has_answer[0] else NONE_ALLOWED
        return Assessment(decided.chosen.tolist(), place, np.full((1, 1), np.nan), 1.0 - decided.feasible, has_answer)

    def explain(self, row: Floats | list[float]) -> str:
        """A sentence for a row that has no answer."""
        rows = np.array([row], dtype=float)
        where = self._schema.describe(rows[0])
        match = int(self.matches(rows)[0])
        if match == NO_MATCH:
            return f'No rule matches at {where}, and there is none for "otherwise".'
        rules = " and ".join(map(repr, self._allowed.expressions))
        return f"Rule {match + 1} gives {self._labels[match]!r} at {where}, which {rules} does not allow."

    def _is_allowed(self, rows: Floats, matches: Indices) -> Flags:
        if not self._allowed.expressions:
            return np.ones(len(rows), bool)
        if isinstance(self._allowed, AllowedRules):
            return self._allowed.mask(rows)[np.arange(len(rows)), self._positions[matches]]
        assert self._levels is not None, "a grid's settings have levels"
        return self._allowed.breach(rows, self._levels[matches][:, None])[:, 0] == 0
