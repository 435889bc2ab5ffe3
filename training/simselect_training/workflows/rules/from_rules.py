"""`from_rules`: a model from rules that a person wrote."""

import itertools
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.allowed.conditions import NO_MATCH
from simselect_core.certificates.certificate import Certificate
from simselect_core.covariates.features import Features
from simselect_core.covariates.frames import is_frame
from simselect_core.covariates.schema import Covariate, Schema
from simselect_core.errors import ProblemError, listed, shown
from simselect_core.export.rule_table import OTHERWISE, OWN_HEADINGS
from simselect_core.model.model import Model
from simselect_core.policies import Policy
from simselect_core.policies.rule_list import MOST_RULES, DecisionRule, RuleList
from simselect_core.records import Evidence, Replications
from simselect_core.selection.first_match import FirstMatch
from simselect_core.tables.reader import Hints, TableReader
from simselect_core.tables.values.spelling import truth
from simselect_core.tables.writer import FORMULA_STARTS
from simselect_training.problem.problem import Problem, checked
from simselect_training.sampling.region import fit_region
from simselect_training.sampling.table_population import population_with_copies
from simselect_training.workflows.assembly import new_provenance, reference_rows
from simselect_training.workflows.given_tables import DecisionColumns, open_given

Entry = tuple[str | None, str, bool]
_WORDS_FOR_OTHERWISE = ("", OTHERWISE, "else")
log = logging.getLogger("simselect")


def from_rules(problem: Problem, rules: Any, *, hints: Hints | None = None) -> Model:
    """Make a model of rules that a person wrote or edited. It has no certificate until `certify` gives it one.

    Parameters
    ----------
    problem : Problem
        Its simulator is not called.
    rules : sequence of pairs, path or DataFrame
        In order, each rule's condition and its decision's label or value. A condition is text in the language of
        `allowed`, about the covariates alone, or None for "otherwise". A third item of False says that the answer is
        not feasible. A table has the column `when`, and `decision` or a column for each parameter, and may have
        `feasible`.
    hints : Hints, optional
        The encoding, decimal mark or sheet of a table that leaves them open.

    Returns
    -------
    Model
        Where no rule matches, or the decision is not allowed, it has no answer. An audit counts that as a failure.

    Raises
    ------
    ProblemError
        If a condition or a decision is unusable, or some covariates come under no rule.
    TableError
        If the table cannot be read.

    Examples
    --------
    >>> problem = simselect.examples.load("inventory")
    >>> today = simselect.from_rules(problem, [("demand_1 < 200", "100x150"), (None, "200x150")])
    >>> simselect.certify(today, problem).certificate.gap_bound > problem.delta
    True
    """
    problem = checked(problem)
    is_path = isinstance(rules, str | os.PathLike)
    entries = _from_table(problem, rules, hints) if is_path or is_frame(rules) else _from_pairs(problem, rules)
    _check_order(entries)
    population = population_with_copies(problem.distribution, 0, fit_rows=1, audit_rows=0)
    by_decision = np.zeros(len(problem.labels) if problem.axes is None else 0, np.int64)
    options = {"rules": str(Path(rules))} if is_path else {}
    model = Model(
        name=problem.name,
        schema=problem.schema,
        decisions=problem.stored_decisions(),
        goal=problem.goal,
        delta=float(problem.delta),
        policy=policy_of(problem.schema, entries),
        region=fit_region(population),
        certificate=Certificate(kind="none"),
        replications=Replications(fit=0, certify=0),
        evidence=Evidence(reference_rows(population), fit_by_decision=by_decision, certify_by_decision=by_decision),
        provenance=new_provenance(problem, "rules", 0, options),
        terms=problem.terms,
    )
    _check_answers(model)
    return model


def policy_of(schema: Schema, entries: Sequence[Entry]) -> Policy:
    """Conditions read the covariates themselves, so it needs no features."""
    features = Features.unscaled(schema)
    return Policy(features.only(np.arange(len(features)) == 0), RuleList.of(entries))


def _from_pairs(problem: Problem, rules: Any) -> list[Entry]:
    if not isinstance(rules, Iterable):
        raise ProblemError(f"rules must be a list of (when, decision) pairs, or a table; not {shown(rules)}.")
    entries = []
    for number, rule in enumerate(rules.items() if isinstance(rules, Mapping) else rules, start=1):
        if isinstance(rule, DecisionRule):
            rule = (rule.when, rule.decision, rule.feasible is not False)
        if not isinstance(rule, tuple | list) or len(rule) not in (2, 3) or not isinstance(rule[0], str | None):
            raise ProblemError(f'Rule {number} must be a pair such as ("demand < 100", "small"), not {shown(rule)}.')
        when, decision, *feasible = rule
        if feasible and not isinstance(feasible[0], bool | np.bool_):
            raise ProblemError(f"The third item of rule {number} must be True or False, not {shown(feasible[0])}.")
        position = problem.find_decision(decision, f"Rule {number} must give")
        entries.append(
            (_condition(when or ""), problem.labels[position], all(feasible) or not problem.terms.constraints)
        )
    return entries


def _from_table(problem: Problem, source: Any, hints: Hints | None) -> list[Entry]:
    table = open_given(source, [Covariate(name="when", kind="categorical", categories=("",))], hints)
    decisions = DecisionColumns(problem.stored_decisions(), table, taken=OWN_HEADINGS)
    has_flags = bool(problem.terms.constraints) and table.has("feasible")
    entries = []
    for number, cells in table.rows():
        flag = str(cells[table.column("feasible")]).strip().casefold() if has_flags else ""
        feasible = truth(flag or "true")
        if feasible is None:
            raise table.fault(number, table.column("feasible"), f"{shown(flag)} is neither true nor false.")
        when = str(cells[table.column("when")])
        is_defused = when[:1] == "'" and when[1:2] in FORMULA_STARTS
        label = problem.labels[decisions.position((number, cells))]
        entries.append((_condition(when[is_defused:]), label, feasible))
    _check_numbers(table)
    for note in table.notes:
        log.warning(note)
    return entries


def _check_numbers(table: TableReader) -> None:
    """The rows' order counts. Numbers that say another order were edited to change it, or the rows were sorted."""
    if not table.has("rule"):
        return
    column = table.column("rule")
    numbered = [(row, str(cells[column]).strip()) for row, cells in table.rows()]
    numbered = [(row, text) for row, text in numbered if text.isdecimal()]
    for (_, earlier), (row, later) in itertools.pairwise(numbered):
        if int(later) < int(earlier):
            fault = f"rule {later} comes after rule {earlier}. Put the rows in the order meant, and number them so."
            raise table.fault(row, column, fault)


def _condition(text: str) -> str | None:
    return None if text.strip().casefold() in _WORDS_FOR_OTHERWISE else text.strip()


def _check_order(entries: list[Entry]) -> None:
    if not 0 < len(entries) <= MOST_RULES:
        raise ProblemError(f"There must be from 1 to {MOST_RULES:,} rules, and there are {len(entries):,}.")
    for number, (when, _, _) in enumerate(entries[:-1], start=1):
        if when is None:
            raise ProblemError(f"Rule {number} has no condition, so those after it could never decide. Put it last.")


def _check_answers(model: Model) -> None:
    """On the model's sample of covariates."""
    search = model.chooser.search
    assert isinstance(search, FirstMatch) and model.rules is not None
    rows = model.evidence.reference
    matches = search.matches(rows)
    if (matches == NO_MATCH).any():
        raise ProblemError(
            f"{search.explain(rows[matches.argmin()])} Add a last rule whose condition is None or empty."
        )
    fails = search.fails_at(rows)
    if fails.any():
        example = search.explain(rows[fails.argmax()])
        log.warning(f"The rules have no answer at about {fails.mean():.1%} of covariates. {example}")
    if unused := [k + 1 for k, rule in enumerate(model.rules) if rule.when is not None and k not in matches]:
        log.warning(f"At none of {len(rows):,} draws of the covariates is rule {listed(unused)} the first to match.")
