"""A model's version: a hash of what shapes its answers. Stored models must keep theirs, so the recipe only grows."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from simselect_core.certificates.certificate import Certificate
from simselect_core.covariates.schema import Schema
from simselect_core.grids.axes import as_stored
from simselect_core.named_arrays import named_arrays
from simselect_core.policies import Policy
from simselect_core.terms import Terms

_VERSION_DIGITS = 16  # 64 bits of the hash: short enough to read, and two models will not share it by chance


def version_of(
    schema: Schema, decisions: Mapping[str, Any], certificate: Certificate, policy: Policy, terms: Terms
) -> str:
    """The version of a model with these parts."""
    description = [
        [covariate.model_dump(exclude_defaults=True) for covariate in schema.covariates],
        *as_stored(decisions).values(),
        certificate.model_dump(exclude_defaults=True),
        policy.rule.kind,
    ]
    if terms != Terms():  # so that a model of format 1 keeps its version
        description.append(terms.as_json())
    digest = hashlib.sha256(json.dumps(description).encode())
    for name, array in named_arrays(policy, "policy"):
        digest.update(f"{name}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()[:_VERSION_DIGITS]
