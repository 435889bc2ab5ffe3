"""Putting a fit, its certificate and the record of the run together as a model."""

import datetime
import functools
import platform
from importlib import metadata
from typing import Any

import numpy as np

from simselect_core.model import Evidence, Model, Provenance, Replications
from simselect_training.inputs.json_data import as_json
from simselect_training.sampling.region import fit_region
from simselect_training.study import Certified, Fit, Study

_NUMBERS_KEPT = 200_000  # in each table of evidence, so that the file stays small
_REFERENCE_ROWS = (500, 2000)


def assemble(study: Study, fit: Fit, certified: Certified, method: str, options: dict[str, Any]) -> Model:
    problem, spent = study.problem, study.simulator.spent
    kept = max(500, _NUMBERS_KEPT // max(len(problem.schema), len(problem.labels), 40))
    points = fit.points[:: max(1, -(-len(fit.points) // kept))]
    evidence = Evidence(
        reference=reference_rows(study),
        design=np.array([point.row for point in points]),
        means=problem.sign * np.array([point.paired_means() for point in points]),
        counts=np.array([point.counts for point in points], dtype=np.int64),
        gap_points=certified.rows,
        gaps=certified.gaps,
        fit_by_decision=spent["fit"].copy(),
        certify_by_decision=spent["certify"].copy(),
        seen_rows=study.population.seen_rows(),
        seen_table=study.population.seen_table(),
    )
    provenance = Provenance(
        method=method,
        seed=study.seed,
        options=options,
        notes=checkpoint_notes(study),
        findings=as_json(fit.findings),
        problem=problem.source,
        libraries=_libraries(),
        created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
    )
    return Model(
        name=problem.name,
        schema=problem.schema,
        decisions=problem.stored_decisions(),
        goal=problem.goal,
        delta=float(problem.delta),
        policy=fit.policy,
        region=fit_region(study.population),
        certificate=certified.certificate,
        replications=Replications(fit=int(spent["fit"].sum()), certify=int(spent["certify"].sum())),
        evidence=evidence,
        provenance=provenance,
    )


def reference_rows(study: Study) -> np.ndarray:
    return study.population.description[: np.clip(_NUMBERS_KEPT // len(study.problem.schema), *_REFERENCE_ROWS)].copy()


def checkpoint_notes(study: Study) -> list[str]:
    return study.simulator.checkpoint.notes if study.simulator.checkpoint else []


def recorded(option: Any) -> Any:
    """An option as JSON data."""
    if callable(option):
        return f"<function {getattr(option, '__name__', type(option).__name__)}>"
    return as_json(option.to_dict("records") if hasattr(option, "to_dict") else option)


@functools.cache
def _libraries() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("simselect", "numpy", "scipy", "scikit-learn"):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions
