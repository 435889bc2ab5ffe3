"""Reusing a checkpoint of any format, or an experiment's folder, which holds one."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate, Schema
from simselect_core.grids.axes import as_positions
from simselect_training.problem.problem import Problem
from simselect_training.problem.tables.table import Table
from simselect_training.sampling.digests import partners, row_digests
from simselect_training.sampling.population import Population
from simselect_training.sampling.table_population import population_to_fit, population_with_copies
from simselect_training.sampling.used_rows import TableUse, encoded_for
from simselect_training.simulation.by_hand.book import RunBook
from simselect_training.simulation.checkpoint.contents import StoredPoint, read_contents
from simselect_training.simulation.checkpoint.encoding import decode, encoded, site_digest
from simselect_training.simulation.engine.outputs import gathered
from simselect_training.simulation.point import Point
from simselect_training.simulation.replay.replay import PROBE_PREFIX
from simselect_training.workflows import fingerprint
from simselect_training.workflows.reuse.decisions import EarlierDecisions
from simselect_training.workflows.reuse.source import NotReusable, Source, Streams, require_outputs

_FIT_STAGES = ("design", "contenders", "duel")  # whose rows are the population's for fitting
_INDEPENDENT_STAGE = "linear design"  # where each decision had its own random numbers
_DRAWS_PER_POINT = 16  # a fit picks its rows from a pool several times their number
_LEAST_DRAWS = 2000


def read_checkpoint(problem: Problem, folder: Path, earlier: Problem | None) -> Source:
    """The runs in `folder`. `earlier` is the problem that they were made for, which only an old checkpoint needs."""
    run, stored = read_contents(folder)
    identity = run.get("identity", {})
    is_by_hand = identity.get(fingerprint.BY_HAND, False)
    stored = _told_points(folder, identity) if is_by_hand else stored
    stored = [point for point in stored if not point.stage.startswith(PROBE_PREFIX)]
    if not stored:
        raise NotReusable("it holds none")
    if any(point.row is None for point in stored):
        stored, layout = _with_rows_drawn_again(earlier or problem, identity, stored)
        run = layout | run
    schema = Schema([Covariate(**fields) for fields in run["covariates"]])
    _require_same_covariates(problem, schema)

    is_followed = any(point.used_rng for point in stored)
    streams = Streams(identity["seed"], identity["a batch simulator"], is_by_hand, is_followed)
    source = Source(str(folder), 0, streams, _table_use(run, schema, stored))
    decisions = EarlierDecisions(problem, identity["the decisions"])
    rows = encoded_for(problem.schema, np.array([point.row for point in stored]), schema)
    is_categorical = [bool(covariate.categories) for covariate in problem.schema.covariates]
    names: dict[str, Any] = {}
    for record, row in zip(stored, rows):
        positions = decisions.positions(record.slate)
        point = Point.fresh(record.stage, record.index, row, bool(record.common), len(positions))
        decode(record.data, point)
        source.size += sum(map(len, point.known))
        outputs = _outputs(problem, identity, point)
        names |= outputs
        if (row[is_categorical] >= 0).all():
            source.add(problem, point, positions, outputs)
    require_outputs(problem, list(names))
    return source


def _outputs(problem: Problem, identity: dict[str, Any], point: Point) -> dict[str, list[Floats]]:
    """By name. Where either run has one lone output, it is taken to be the other's objective."""
    if point.named and problem.has_named_outputs:
        return point.named
    sign = 1 if identity["goal"] == "max" else -1
    return {problem.terms.objective: [sign * values for values in point.known]}


def _require_same_covariates(problem: Problem, schema: Schema) -> None:
    def kinds(covariates: Schema) -> dict[str, bool]:
        return {covariate.name: bool(covariate.categories) for covariate in covariates.covariates}

    if kinds(schema) != kinds(problem.schema):
        raise NotReusable("they were made with other covariates")


def _table_use(run: dict[str, Any], schema: Schema, stored: list[StoredPoint]) -> TableUse | None:
    """All the rows set aside for the fit count, since it chose among them, and all up to the last that was audited.

    To count only those that were simulated would leave a later audit the rows where choosing is easy.
    """
    if "table" not in run:
        return None
    fitted, kept_back = (np.array(run[name], np.int64) for name in ("fit rows", "rows kept back"))
    audited = [point for point in stored if point.stage not in _FIT_STAGES and not point.stage.endswith("mean gap")]
    sizes = {point.stage: point.index + 1 for point in sorted(audited, key=lambda point: point.index)}
    digests = np.unique(row_digests(np.array([point.row for point in stored]), schema))
    n_taken = max(sum(sizes.values()), partners(digests, kept_back).max() + 1)
    others = np.setdiff1d(digests, np.concatenate([fitted, kept_back]))
    length, digest = run["table"]
    return TableUse((length, digest), fitted, np.concatenate([kept_back[:n_taken], others]))


def _told_points(folder: Path, identity: dict[str, Any]) -> list[StoredPoint]:
    """An experiment's, from its book, which has results as soon as they are told."""
    sign = 1 if identity["goal"] == "max" else -1
    objective = identity.get("the objective")
    points = []
    for key, row, slate, by_decision in RunBook(folder).told_by_point():
        results = [result for some in by_decision for result in some]
        named = gathered(results) if objective else {}
        outputs = sign * (named[objective] if objective else np.array(results))
        data = encoded([len(some) for some in by_decision], outputs, named, has_slate=True)
        points.append(StoredPoint(*key, True, data, row, as_positions(slate), identity["crn"]))
    return points


def _with_rows_drawn_again(
    problem: Problem, identity: dict[str, Any], stored: list[StoredPoint]
) -> tuple[list[StoredPoint], dict[str, Any]]:
    """The points whose covariates can be found from their digests, and what the checkpoint would now record of them."""
    population = Population(problem.distribution, identity["seed"])
    is_same = identity["the covariate distribution"] == fingerprint.distribution_digest(problem, population)
    if isinstance(problem.distribution, Table):
        draw_from = population_with_copies if identity.get("certificate") == "none" else population_to_fit
        population = draw_from(problem.distribution, identity["seed"], 1, 0)
        candidates = problem.distribution.rows if is_same else problem.distribution.rows[:0]
    else:
        candidates = _draws(population, stored)
    row_at = {site_digest(row, None): row for row in candidates}

    found = []
    for point in stored:
        if point.row is not None:
            found.append(point)
        elif point.site in row_at:
            is_common = identity["crn"] and point.stage != _INDEPENDENT_STAGE
            found.append(replace(point, row=row_at[point.site], common=is_common))
    if not found and is_same:
        raise NotReusable("a checkpoint from before release 0.3 keeps no covariates, and these were not random draws")
    if not found:
        raise NotReusable(
            "a checkpoint from before release 0.3 keeps no covariates, and they can be drawn again only from the "
            "distribution that it had. Give the problem as it then was: reuse={folder: problem}, or --earlier-problem"
        )
    layout = fingerprint.layout(population)
    if "model" in identity and "table" in layout:  # `certify` split the table in another way
        layout["table"] = [0, 0]
    return found, layout


def _draws(population: Population, stored: list[StoredPoint]) -> Floats:
    """The first rows of the fit, and of each certificate, whose name begins the names of its stages."""
    sizes: Counter[str] = Counter()
    for point in stored:
        words = point.stage.split()
        for length in range(1, len(words) + 1):
            name = " ".join(words[:length])
            sizes[name] = max(sizes[name], point.index + 1)
    n_fitted = sum(sizes.pop(stage, 0) for stage in _FIT_STAGES)
    fitted = population.fit_rows(max(_LEAST_DRAWS, _DRAWS_PER_POINT * n_fitted))
    return np.concatenate([fitted, *(population.audit_rows(name, size) for name, size in sizes.items())])
