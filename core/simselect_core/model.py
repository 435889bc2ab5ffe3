"""A trained model: a policy, its certificate, and the record of how both were made."""

import hashlib
import html
import json
import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core import model_file
from simselect_core.allowed.rules import AllowedRules
from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.certificate import Certificate
from simselect_core.choosing import Decided, decide_rows
from simselect_core.errors import listed
from simselect_core.named_arrays import named_arrays
from simselect_core.policies import Policy
from simselect_core.records import Evidence, Provenance, Replications
from simselect_core.region import Region
from simselect_core.schema import Schema
from simselect_core.terms import Terms

__all__ = ["Choice", "Evidence", "Model", "Provenance", "Replications"]

_NOT_CERTIFIED = "The certificate does not speak for covariates outside the training distribution."
# Only format 1 words a limit so. The words outlast saving the model again, as the file's format number does not.
_FORMAT_1_LIMIT = "an event rarer than about 1 in"
_LIMIT_TOO_GOOD = (
    "This certificate is from an earlier release, whose assumptions overstate how rare an event it would have seen: "
    "run `simselect certify` for a promise with the right limit."
)
_VERSION_DIGITS = 16  # 64 bits of the hash: short enough to read, and two models will not share it by chance
_TYPICAL_DIGITS = 4  # of a covariate's spread, so that example rows are easy to read
_NAMES_IN_SUMMARY = 6  # covariates named in a notebook, to keep the summary to about a line


@dataclass(slots=True)
class Choice:
    """The answer for one row of covariates.

    Attributes
    ----------
    decision : str
        The chosen decision's label.
    value : object
        That decision's value, or None when the value is not JSON data.
    in_distribution : bool
        Whether the row lies where the certificate speaks. A row outside still gets a decision.
    warnings : list of str
        Why the row is outside; empty when it is inside.
    """

    decision: str
    value: Any
    in_distribution: bool
    warnings: list[str]


@dataclass(frozen=True, repr=False, eq=False)
class Model:
    """A trained policy with its certificate. Get one from `simselect.train` or `simselect.load`.

    Attributes
    ----------
    name : str
        The problem's name.
    schema : Schema
        The covariates that the model takes; `schema.names` has them in declared order.
    decisions : dict
        Each label's value, or None when the value is not JSON data.
    goal : {"max", "min"}
        Whether larger or smaller outputs are better.
    delta : float
        The problem's indifference zone, in output units.
    policy : Policy
        The function from covariates to decisions.
    region : Region
        Where the training distribution puts covariates, and so where the certificate speaks.
    certificate : Certificate
        What is promised about the optimality gap, or about the gain over a baseline.
    replications : Replications
        How much was simulated.
    evidence : Evidence
        Where it was simulated, and what came out.
    provenance : Provenance
        The method, seed and options that made the model.
    terms : Terms
        The objective's name, the constraints and the `allowed` rules.
    estimated : tuple of str
        The outputs whose means the model estimates, the objective first.

    Examples
    --------
    >>> model = simselect.train(problem)
    >>> model.select({"demand": 110, "region": "south"})
    Choice(decision='small', value=150, in_distribution=True, warnings=[])
    >>> model.save("models/shop.simselect")
    """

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
    terms: Terms = field(default_factory=Terms)
    estimated: tuple[str, ...] = ()

    @cached_property
    def labels(self) -> list[str]:
        """The decisions' labels, in declared order."""
        return list(self.decisions)

    @cached_property
    def version(self) -> str:
        """A hash of everything that shapes an answer: covariates, decisions, policy and certificate."""
        description = [
            [covariate.model_dump(exclude_defaults=True) for covariate in self.schema.covariates],
            list(self.decisions.items()),
            self.certificate.model_dump(exclude_defaults=True),
            self.policy.rule.kind,
        ]
        if self.terms != Terms():  # so that a model of format 1 keeps its version
            description.append(self.terms.as_json())
        digest = hashlib.sha256(json.dumps(description).encode())
        for name, array in named_arrays(self.policy, "policy"):
            digest.update(f"{name}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()[:_VERSION_DIGITS]

    @property
    def caveats(self) -> list[str]:
        """Faults of the stored certificate that were found after its release. They are not part of `version`."""
        if any(_FORMAT_1_LIMIT in assumption for assumption in self.certificate.assumptions):
            return [_LIMIT_TOO_GOOD]
        return []

    def select(self, covariates: Any) -> Choice:
        """Choose for one row of covariates.

        Parameters
        ----------
        covariates : mapping or sequence
            Each covariate's value by name, or the values in declared order.

        Returns
        -------
        Choice
            The decision, and whether the certificate speaks for this row.

        Raises
        ------
        CovariateError
            If a covariate is missing or unknown, a number is not finite, or a category does not exist.

        Examples
        --------
        >>> model.select({"demand": 110, "region": "south"}).decision
        'small'
        """
        return self.select_encoded(self.schema.encode(covariates))

    def select_encoded(self, row: list[float]) -> Choice:
        """Choose for one row that is already encoded.

        Parameters
        ----------
        row : list of float
            What `schema.encode` returned. It is not checked again.

        Returns
        -------
        Choice
            As from `select`.
        """
        warnings = self.region.objections(row, self.schema)
        inside = not warnings
        rows = np.array([row])
        if not inside:
            rows = self.region.clip_extremes(rows)
            warnings.append(_NOT_CERTIFIED)
        label = self.labels[self.policy.choose(rows)[0]]
        return Choice(label, self.decisions[label], inside, warnings)

    def select_many(self, rows: Any) -> list[str]:
        """Choose for many rows at once.

        Parameters
        ----------
        rows : mapping of columns, DataFrame, 2-D array, or sequence of rows
            A DataFrame's other columns are ignored. A row is anything that `select` takes.

        Returns
        -------
        list of str
            Each row's label, in order. `in_distribution` tells which rows the certificate speaks for.

        Raises
        ------
        CovariateError
            As for `select`, with the position of the row at fault; or if columns differ in length.

        Examples
        --------
        >>> model.select_many({"demand": [110, 280], "region": ["south", "north"]})
        ['small', 'large']
        """
        chosen = self.choose(self.schema.encode_many(rows))
        return [self.labels[index] for index in chosen.tolist()]

    def choose(self, rows: Floats) -> Indices:
        """Choose for many rows that are already encoded.

        Parameters
        ----------
        rows : ndarray, rows by covariates
            What `schema.encode_many` returned. It is not checked again.

        Returns
        -------
        ndarray of int
            For each row, the chosen decision's position in `labels`.
        """
        return self.decide(rows).chosen

    def decide(self, rows: Floats) -> Decided:
        """As `choose`, but also say whether each choice is expected to meet the constraints.

        Parameters
        ----------
        rows : ndarray, rows by covariates
            What `schema.encode_many` returned. It is not checked again.

        Returns
        -------
        Decided
            Its `chosen` is -1 at a row where no decision is allowed.
        """
        if not self.terms.is_restricted:
            return Decided(self.policy.choose(self.region.clip_extremes(rows)), np.ones(len(rows), bool))
        return decide_rows(self.policy, self.estimated, self.terms.constraints, self._rules.mask, rows)

    @cached_property
    def _rules(self) -> AllowedRules:
        return AllowedRules(self.terms.allowed, self.schema, self.decisions)

    def in_distribution(self, rows: Any) -> Flags:
        """Tell which rows the certificate speaks for.

        Parameters
        ----------
        rows : mapping of columns, DataFrame, 2-D array, or sequence of rows
            As for `select_many`.

        Returns
        -------
        ndarray of bool
            True for each row that lies where the training distribution puts covariates.

        Raises
        ------
        CovariateError
            As for `select_many`.
        """
        return self.region.contains(self.schema.encode_many(rows))

    def describe(self) -> dict[str, Any]:
        """Give everything but the arrays, as JSON data.

        Returns
        -------
        dict
            With the keys name, version, goal, delta, covariates (each with a typical value), decisions, policy (its
            kind), certificate (with its promise and findings, and a statement in its gain and its mean gap), caveats,
            replications and provenance.
        """
        typical = self.schema.decode(self.typical_row)
        return {
            "name": self.name,
            "version": self.version,
            "goal": self.goal,
            "delta": self.delta,
            "covariates": [c.model_dump(mode="json") | {"typical": typical[c.name]} for c in self.schema.covariates],
            "decisions": [{"label": label, "value": value} for label, value in self.decisions.items()],
            "policy": self.policy.rule.kind,
            "certificate": _with_sentences(self.certificate),
            "caveats": self.caveats,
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
                continue
            spread = np.ptp(column)
            if spread:
                leading_power = int(np.floor(np.log10(spread)))
                row[j] = round(float(row[j]), _TYPICAL_DIGITS - 1 - leading_power)
        return row

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, which `simselect.load` opens and ``simselect serve`` serves.

        Parameters
        ----------
        path : str or path-like
            Where to write; by convention it ends in ``.simselect``. Missing folders are made. An existing file is
            replaced whole or not at all, so it is safe to save over one that is being served.

        Raises
        ------
        ModelFileError
            If the file cannot be written.
        """
        description = {
            "name": self.name,
            "version": self.version,
            "goal": self.goal,
            "delta": self.delta,
            "covariates": self.schema.covariates,
            "decisions": list(self.decisions.items()),
            "policy": self.policy.rule.kind,
            "certificate": self.certificate,
            "replications": self.replications,
            "provenance": self.provenance,
            "terms": self.terms.as_json(),
            "estimated": self.estimated,
        }
        arrays = dict(named_arrays(self.policy, "policy"))
        arrays.update(named_arrays(self.region, "region"))
        arrays.update(named_arrays(self.evidence, "evidence"))
        model_file.write(path, description, arrays)

    def _repr_html_(self) -> str:
        """A short summary in a notebook."""
        facts = (
            f"{self.provenance.method}, version {self.version}; {len(self.labels):,} decisions; "
            f"covariates {listed(self.schema.names, _NAMES_IN_SUMMARY)}; {self.replications.total:,} replications"
        )
        sentences = [self.certificate.promise, *self.certificate.findings]
        claims = "".join(f"<p>{html.escape(sentence, quote=False)}</p>" for sentence in sentences)
        doubts = [*self.certificate.warnings, *self.caveats]
        warnings = "".join(f"<p><b>Warning:</b> {html.escape(doubt)}</p>" for doubt in doubts)
        head = f"<p><b>{html.escape(self.name)}</b> <small>{html.escape(facts)}</small></p>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{head}{claims}{warnings}</div>'

    def __repr__(self) -> str:
        return f"<Model {self.name!r} {self.version}, {self.provenance.method}. {self.certificate.promise}>"


def _with_sentences(certificate: Certificate) -> dict[str, Any]:
    """The certificate as JSON data, with each of its claims in words too."""
    described = certificate.model_dump()
    described["promise"] = certificate.promise
    described["findings"] = certificate.findings
    if certificate.gain is not None:
        described["gain"]["statement"] = certificate.gain.statement
    if certificate.mean_gap is not None:
        described["mean_gap"]["statement"] = certificate.mean_gap.statement
    return described
