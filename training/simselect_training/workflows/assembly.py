"""Putting a fit, its certificate and the record of the run together as a model."""

import datetime
import functools
import math
import platform
from importlib import metadata
from typing import Any

import numpy as np

from simselect_core.certificates.certificate import Certificate
from simselect_core.model.model import Evidence, Model, Provenance, Replications
from simselect_core.policies.neighbours import Neighbours
from simselect_core.version import VERSION
from simselect_training.inputs.json_data import as_json
from simselect_training.problem.problem import Problem
from simselect_training.sampling.population import Population
from simselect_training.sampling.region import fit_region
from simselect_training.sampling.used_rows import with_uses
from simselect_training.study import Certified, Fit, Study

# The evidence is thinned so that the model file stays small. All of these sizes are rules of thumb.
_NUMBERS_PER_TABLE = 200_000  # 1.6 MB before compression
_LEAST_ROWS = 500  # however wide a table is, so that there is enough to plot and to compare with
_MOST_DESIGN_POINTS = 5000  # however narrow it is: more would add nothing to a plot
_MOST_REFERENCE_ROWS = 2000  # enough to describe the covariate distribution


def assemble(study: Study, fit: Fit, certified: Certified, method: str, options: dict[str, Any]) -> Model:
    """The model of a finished study. `method` and `options` are what its provenance records."""
    problem = study.problem
    spent = study.simulator.spent
    evidence = with_uses(_evidence(study, fit, certified), [], study.population.table_use())
    found = {"notes": [*fit.notes, *checkpoint_notes(study)], "findings": as_json(fit.findings)}
    provenance = new_provenance(problem, method, study.seed, options, **found)
    return Model(
        name=problem.name,
        schema=problem.schema,
        decisions=problem.stored_decisions(),
        goal=problem.goal,
        delta=float(problem.delta),
        policy=fit.policy,
        region=fit_region(study.population),
        certificate=with_warnings_added(study, certified),
        replications=Replications(fit=int(spent["fit"].sum()), certify=int(spent["certify"].sum())),
        evidence=evidence,
        provenance=provenance,
        terms=problem.terms,
        estimated=_estimated(fit, evidence),
    )


def new_provenance(problem: Problem, method: str, seed: int, options: dict[str, Any], **found: Any) -> Provenance:
    """Of a model that is made now."""
    created = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    made = {"problem": problem.source, "libraries": _library_versions(), "created": created}
    return Provenance(method=method, seed=seed, options=options, **made, **found)


def with_warnings_added(study: Study, certified: Certified) -> Certificate:
    """The certificate, with what the run has found to warn of in its covariates and its outputs."""
    return study.population.with_warnings_added(certified.certificate).with_warnings(*study.simulator.warnings)


def reference_rows(population: Population) -> np.ndarray:
    """The sample of covariates that a model keeps as its description of their distribution."""
    n_rows = _rows_kept(width=len(population.schema), most=_MOST_REFERENCE_ROWS)
    return population.description[:n_rows].copy()


def checkpoint_notes(study: Study) -> list[str]:
    """What the study's checkpoint, if it has one, wants the model's reader to know."""
    checkpoint = study.simulator.checkpoint
    return checkpoint.notes if checkpoint else []


def recorded(option: Any) -> Any:
    """An option as JSON data. A function is recorded by its name, and a data frame by its rows."""
    if callable(option):
        name = getattr(option, "__name__", type(option).__name__)
        return f"<function {name}>"
    if hasattr(option, "to_dict"):
        return as_json(option.to_dict("records"))
    return as_json(option)


def _evidence(study: Study, fit: Fit, certified: Certified) -> Evidence:
    problem = study.problem
    spent = study.simulator.spent
    widest_table = max(len(problem.schema), study.simulator.n_decisions)
    n_kept = _rows_kept(widest_table, most=_MOST_DESIGN_POINTS)
    stride = max(1, math.ceil(len(fit.points) / n_kept))
    points = fit.points[::stride]
    tables: dict[str, Any] = {}  # a large grid's decisions are too many to have a column each
    if problem.axes is None:
        tables["means"] = problem.sign * np.array([point.paired_means() for point in points])
        tables["counts"] = np.array([point.counts for point in points], dtype=np.int64)
        tables["fit_by_decision"] = spent["fit"].copy()
        tables["certify_by_decision"] = spent["certify"].copy()
    return Evidence(
        reference=reference_rows(study.population),
        design=np.array([point.row for point in points]),
        gap_points=certified.rows,
        gaps=certified.gaps,
        seen_rows=study.population.seen_rows(),
        seen_table=study.population.seen_table(),
        **tables,
    )


def _estimated(fit: Fit, evidence: Evidence) -> tuple[str, ...]:
    """A database's estimates are its points' sample means, so it has none once the evidence is thinned."""
    is_thinned = len(evidence.design) < len(fit.points)
    return () if is_thinned and isinstance(fit.policy.rule, Neighbours) else fit.estimated


def _rows_kept(width: int, most: int) -> int:
    rows_that_fit = _NUMBERS_PER_TABLE // width
    return int(np.clip(rows_that_fit, _LEAST_ROWS, most))


@functools.cache
def _library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "simselect": VERSION}
    for name in ("numpy", "scipy", "scikit-learn"):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions
