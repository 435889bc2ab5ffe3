"""A trained model: a policy, its certificate, and the record of how both were made."""

import hashlib
import html
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, JsonValue, computed_field

from simselect_core.arrays import Array, Flags, Floats, Indices
from simselect_core.certificate import Certificate
from simselect_core.errors import listed
from simselect_core.policies import Policy
from simselect_core.region import Region
from simselect_core.schema import Schema

_NOT_CERTIFIED = "The certificate does not speak for covariates outside the training distribution."


class Replications(BaseModel):
    """Every replication that the simulator ran for this model."""

    model_config = ConfigDict(frozen=True)

    fit: int
    certify: int

    @computed_field  # type: ignore[prop-decorator]
    @property
    def total(self) -> int:
        return self.fit + self.certify


class Provenance(BaseModel):
    """How the model was made. None of it enters the model's version."""

    model_config = ConfigDict(frozen=True)

    method: str
    seed: int
    options: dict[str, JsonValue] = {}
    findings: dict[str, JsonValue] = {}
    problem: str | None = None
    audits: list[dict[str, JsonValue]] = []  # the arguments of each later `certify`
    libraries: dict[str, str] = {}
    created: str = ""
    notes: list[str] = []


def _nothing() -> Floats:
    return np.empty((0, 0))


@dataclass(frozen=True)
class Evidence:
    """What was simulated. Rows are encoded covariates; means are in output units, and 0 where `counts` is."""

    reference: Floats  # draws from the training distribution
    design: Floats = field(default_factory=_nothing)  # where the fit simulated, thinned when there are very many
    means: Floats = field(default_factory=_nothing)  # design points by decisions
    counts: Array = field(default_factory=_nothing)  # design points by decisions
    gap_points: Floats = field(default_factory=_nothing)  # where the certificate looked
    gaps: Floats = field(default_factory=lambda: np.empty(0))  # the score or upper bound at each of them
    fit_by_decision: Array = field(default_factory=lambda: np.empty(0))
    certify_by_decision: Array = field(default_factory=lambda: np.empty(0))
    seen_rows: Array = field(default_factory=lambda: np.empty(0, np.int64))  # digests of table rows behind the policy
    seen_table: Array = field(default_factory=lambda: np.empty(0, np.int64))  # that table's length and digest


@dataclass(slots=True)
class Choice:
    """The answer for one row of covariates."""

    decision: str
    value: Any
    in_distribution: bool
    warnings: list[str]


@dataclass(frozen=True, repr=False, eq=False)
class Model:
    """`decisions` maps each label to its value, or to None when the value is not JSON data."""

    name: str
    schema: Schema
    decisions: dict[str, Any]
    goal: str
    delta: float
    policy: Policy
    region: Region
    certificate: Certificate
    replications: Replications
    evidence: Evidence
    provenance: Provenance

    @cached_property
    def labels(self) -> list[str]:
        return list(self.decisions)

    @cached_property
    def version(self) -> str:
        """A hash of everything that shapes an answer: covariates, decisions, policy and certificate."""
        words = [
            [covariate.model_dump(exclude_defaults=True) for covariate in self.schema.covariates],
            list(self.decisions.items()),
            self.certificate.model_dump(exclude_defaults=True),
            self.policy.rule.kind,
        ]
        digest = hashlib.sha256(json.dumps(words).encode())
        for name, array in named_arrays(self.policy, "policy"):
            digest.update(f"{name}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()[:16]

    def select(self, covariates: Any) -> Choice:
        """Choose for one row: a mapping of name to value, or the values in declared order."""
        return self.select_encoded(self.schema.encode(covariates))

    def select_encoded(self, row: list[float]) -> Choice:
        objections = self.region.objections(row, self.schema)
        rows = np.array([row])
        label = self.labels[self.policy.choose(self.region.tame(rows) if objections else rows)[0]]
        warnings = [*objections, _NOT_CERTIFIED] if objections else []
        return Choice(label, self.decisions[label], not objections, warnings)

    def select_many(self, rows: Any) -> list[str]:
        """Choose a label for each row of a mapping of columns, a DataFrame, or a list of rows."""
        return [self.labels[index] for index in self.choose(self.schema.encode_many(rows)).tolist()]

    def choose(self, rows: Floats) -> Indices:
        """The position of the chosen decision for each encoded row."""
        return self.policy.choose(self.region.tame(rows))

    def in_distribution(self, rows: Any) -> Flags:
        """Whether the certificate speaks for each row; takes what `select_many` takes."""
        return self.region.contains(self.schema.encode_many(rows))

    def describe(self) -> dict[str, Any]:
        """Everything but the arrays, as JSON data."""
        typical = self.schema.decode(self.typical_row)
        return {
            "name": self.name,
            "version": self.version,
            "goal": self.goal,
            "delta": self.delta,
            "covariates": [c.model_dump(mode="json") | {"typical": typical[c.name]} for c in self.schema.covariates],
            "decisions": [{"label": label, "value": value} for label, value in self.decisions.items()],
            "policy": self.policy.rule.kind,
            "certificate": self.certificate.model_dump() | {"promise": self.certificate.promise},
            "replications": self.replications.model_dump(),
            "provenance": self.provenance.model_dump(),
        }

    @cached_property
    def typical_row(self) -> Floats:
        """The median of each number, to four digits of its spread, and the commonest of each category."""
        row = np.quantile(self.evidence.reference, 0.5, axis=0, method="lower")
        for j, (covariate, column) in enumerate(zip(self.schema.covariates, self.evidence.reference.T)):
            if covariate.categories:
                row[j] = np.bincount(column.astype(int)).argmax()
            elif spread := np.ptp(column):
                row[j] = round(float(row[j]), 3 - int(np.floor(np.log10(spread))))
        return row

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file. An existing file is replaced whole or not at all."""
        from simselect_core.model_file import save

        save(self, path)

    def _repr_html_(self) -> str:
        """A short summary in a notebook."""
        facts = (
            f"{self.provenance.method}, version {self.version}; {len(self.labels):,} decisions; "
            f"covariates {listed(self.schema.names, 6)}; {self.replications.total:,} replications"
        )
        warnings = "".join(f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in self.certificate.warnings)
        head = f"<p><b>{html.escape(self.name)}</b> <small>{html.escape(facts)}</small></p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{head}<p>{self.certificate.promise}</p>{warnings}</div>'

    def __repr__(self) -> str:
        return f"<Model {self.name!r} {self.version}, {self.provenance.method}. {self.certificate.promise}>"


def named_arrays(record: Any, prefix: str) -> Iterator[tuple[str, Array]]:
    """The arrays and numbers in a nest of dataclasses, each under its dotted path."""
    for part in fields(record):
        value, name = getattr(record, part.name), f"{prefix}.{part.name}"
        if is_dataclass(value):
            yield from named_arrays(value, name)
        else:
            yield name, np.asarray(value, order="C")
