"""From a model file to a model that is known to work."""

import os

from simselect_core.arrays import Array, require
from simselect_core.covariates.features import Features
from simselect_core.covariates.region import Region
from simselect_core.covariates.schema import Schema
from simselect_core.grids.axes import Axes, GridDecisions
from simselect_core.model.model import Model
from simselect_core.named_arrays import from_named_arrays
from simselect_core.policies import RULES, Policy
from simselect_core.records import Evidence
from simselect_core.storage import model_file
from simselect_core.terms import Terms


def load(path: str | os.PathLike[str], *, max_bytes: int = model_file.MAX_BYTES) -> Model:
    """Open a model file. It holds only JSON and arrays of numbers, so no code in it can run.

    Parameters
    ----------
    path : str or path-like
        A file written by `Model.save` or by ``simselect train``.
    max_bytes : int, default 1 GiB
        Refuse a file that would unpack to more than this.

    Returns
    -------
    Model
        The model as it was saved, with the same `version`.

    Raises
    ------
    ModelFileError
        If the file is missing, unreadable, too large, cut off, altered, not a model file, or in a newer format; or if
        its `allowed` rules are unusable, or its constraints do not fit its policy.

    Examples
    --------
    >>> model = simselect.load("models/shop.simselect")
    >>> model.select({"demand": 110, "region": "south"}).decision
    'small'
    """
    with model_file.reading(path, max_bytes) as (manifest, arrays):
        model = _assemble(manifest, arrays)
        _validate(model, manifest.version)
    return model


def _assemble(manifest: model_file.Manifest, arrays: dict[str, Array]) -> Model:
    rule = from_named_arrays(RULES[manifest.policy], "policy.rule", arrays)
    features = from_named_arrays(Features, "policy.features", arrays)
    return Model(
        name=manifest.name,
        schema=Schema(manifest.covariates),
        decisions=GridDecisions(Axes(manifest.axes)) if manifest.axes else dict(manifest.decisions),
        goal=manifest.goal,
        delta=manifest.delta,
        policy=Policy(features, rule),
        region=from_named_arrays(Region, "region", arrays),
        certificate=manifest.certificate,
        replications=manifest.replications,
        evidence=from_named_arrays(Evidence, "evidence", arrays),
        provenance=manifest.provenance,
        terms=Terms.from_json(manifest.terms),
        estimated=tuple(manifest.estimated),
    )


def _validate(model: Model, saved_version: str) -> None:
    require(model.version == saved_version, "the contents do not match the version")
    require(len(model.evidence.reference) > 0, "there are no reference rows")
    model.region.validate(model.schema)
    model.policy.validate(model.schema, model.n_decisions)
    model.chooser.validate(model.typical_row.tolist())  # a fault shows now, and not at the first request
