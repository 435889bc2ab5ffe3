"""A trained model: a policy, its certificate, and the record of how both were made."""

import numbers
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from simselect_core.arrays import Flags, Floats, Indices
from simselect_core.certificates.certificate import Certificate
from simselect_core.covariates.region import Region
from simselect_core.covariates.schema import Schema
from simselect_core.errors import CovariateError, OptionError, listed, shown
from simselect_core.grids.axes import Axes, as_stored, axes_of, count_of, labels_of
from simselect_core.model import summaries
from simselect_core.model.versions import version_of
from simselect_core.named_arrays import named_arrays
from simselect_core.policies import Policy
from simselect_core.policies.rule_list import DecisionRule, RuleList
from simselect_core.records import Evidence, Provenance, Replications
from simselect_core.selection.choice import Alternative, Choice
from simselect_core.selection.chooser import Chooser
from simselect_core.selection.under_limits import Decided
from simselect_core.storage import model_file
from simselect_core.terms import Terms

__all__ = ["Choice", "Evidence", "Model", "Provenance", "Replications"]

_NAMES_IN_SUMMARY = 6  # covariates named in a notebook, to keep the summary to about a line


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
        Each label's value, or None when the value is not JSON data. For a large grid it is a mapping that makes each
        item when it is asked for.
    goal : {"max", "min"}
        Whether larger or smaller outputs are better.
    delta : float
        The problem's indifference zone, in output units.
    policy : Policy
        The function from covariates to decisions.
    region : Region
        Where the training distribution puts covariates, and so where the certificate speaks.
    certificate : Certificate
        What is promised about the optimality gap, the limits, or the gain over a baseline.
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
    >>> model.select({"demand": 110, "region": "south"}).decision
    'small'
    >>> model.save("models/shop.simselect")
    """

    name: str
    schema: Schema
    decisions: Mapping[str, Any]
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

    def __post_init__(self) -> None:
        reference = self.evidence.reference
        if reference.shape[1:] == (len(self.schema),):  # otherwise its file is damaged, which loading reports
            object.__setattr__(self, "schema", self.schema.with_binaries_of(reference))

    @cached_property
    def labels(self) -> Sequence[str]:
        """The decisions' labels, in declared order: a list, or a large grid's sequence that makes each on demand."""
        return labels_of(self.decisions)

    @property
    def n_decisions(self) -> int:
        """How many decisions there are. A large grid may have too many for `len`."""
        return count_of(self.decisions)

    @property
    def axes(self) -> Axes | None:
        """A large grid's axes, each with its `name` and `values`; None for decisions that are listed."""
        return axes_of(self.decisions)

    @cached_property
    def rules(self) -> list[DecisionRule] | None:
        """Of a model from `simplify` or `from_rules`, and otherwise None. The first that matches decides."""
        rule_list = self.policy.rule
        if not isinstance(rule_list, RuleList):
            return None
        return [
            DecisionRule(when, label, self.decisions[label], feasible if self.terms.constraints else None)
            for when, label, feasible in rule_list.entries
        ]

    @cached_property
    def version(self) -> str:
        """A hash of everything that shapes an answer: covariates, decisions, terms, policy and certificate."""
        return version_of(self.schema, self.decisions, self.certificate, self.policy, self.terms)

    @cached_property
    def caveats(self) -> list[str]:
        """Faults of the stored model that were found after its release. They are not part of `version`."""
        of_rules = summaries.rounding_caveats(self.terms, self.schema, self.decisions, self.evidence.reference)
        return summaries.caveats(self.certificate) + of_rules

    @property
    def feasible_warnings(self) -> list[str]:
        """What goes with an answer marked feasible: nothing if `limits_certified`, or else that it is an estimate."""
        return summaries.feasible_warnings(self.certificate, self.terms.constraints)

    @property
    def limits_certified(self) -> bool | None:
        """Whether the certificate shows that `feasible` answers meet the model's own constraints; None without any."""
        return not self.feasible_warnings if self.terms.constraints else None

    @property
    def warnings(self) -> list[str]:
        """Every reason to read the model with care: its certificate's warnings, `caveats` and `feasible_warnings`."""
        return [*self.certificate.warnings, *self.caveats, *self.feasible_warnings]

    @cached_property
    def typical_row(self) -> Floats:
        """The median of each number, to four digits of its spread, and the commonest of each category."""
        return summaries.typical_row(self.schema, self.evidence.reference)

    @cached_property
    def chooser(self) -> Chooser:
        """What works out the answers, for rows that are already encoded."""
        return Chooser(
            schema=self.schema,
            decisions=self.decisions,
            goal=self.goal,
            policy=self.policy,
            region=self.region,
            evidence=self.evidence,
            terms=self.terms,
            estimated=self.estimated,
            feasible_warnings=self.feasible_warnings,
        )

    def select(self, covariates: Any) -> Choice:
        """Choose for one row of covariates.

        Parameters
        ----------
        covariates : mapping, sequence, record, or DataFrame of one row
            Each covariate's value by name, or the values in declared order. A named tuple or dataclass that has every
            covariate is read by name. Its other fields, and a DataFrame's other columns, are ignored.

        Returns
        -------
        Choice
            The decision, its estimates, whether it is feasible, and whether the certificate speaks for this row.

        Raises
        ------
        CovariateError
            If a covariate is missing or unknown, a number is not finite, a category does not exist, or the `allowed`
            rules leave no decision.

        Examples
        --------
        >>> model.select({"demand": 110, "region": "south"}).decision
        'small'
        """
        return self.select_encoded(self.schema.encode(covariates))

    def select_encoded(self, row: list[float]) -> Choice:
        """As `select`, for a row that `schema.encode` returned. It is not checked again."""
        return self.chooser.select(row)

    def rank(self, row: Any, top: int = 3) -> list[Alternative]:
        """List the best decisions for one row of covariates, by the model's estimates.

        Parameters
        ----------
        row : mapping or sequence
            As for `select`.
        top : int, default 3
            The most decisions to list.

        Returns
        -------
        list of Alternative
            The chosen decision, then other allowed ones: the feasible from best to worst, then the rest by how little
            they miss the limits. The certificate speaks only for the first. On a large grid, the others are the best
            of the settings within two moves of it.

        Raises
        ------
        CovariateError
            As for `select`.
        OptionError
            If `top` is not a whole number of at least 1.

        Examples
        --------
        >>> [each.decision for each in model.rank({"demand": 110, "region": "south"}, top=2)]
        ['small', 'medium']
        """
        if isinstance(top, bool) or not isinstance(top, numbers.Integral) or top < 1:
            raise OptionError(f"top must be a whole number of at least 1, not {shown(top)}.")
        return self.chooser.rank(self.schema.encode(row), top)

    def select_many(self, rows: Any) -> list[str]:
        """Choose for many rows at once.

        Parameters
        ----------
        rows : mapping of columns, DataFrame, 2-D array, or sequence of rows
            A DataFrame may be of pandas, polars (lazy too) or Arrow, and its other columns are ignored. A row is
            anything that `select` takes.

        Returns
        -------
        list of str
            Each row's label, in order, whether or not it is feasible: `select` and `decide` tell that.
            `in_distribution` tells which rows the certificate speaks for.

        Raises
        ------
        CovariateError
            As for `select`, with the position of the row at fault; or if columns differ in length.

        Examples
        --------
        >>> model.select_many({"demand": [110, 280], "region": ["south", "north"]})
        ['small', 'large']
        """
        encoded = self.schema.encode_many(rows)
        decided = self.decide(encoded)
        if refusal := self.chooser.first_refusal(encoded, decided):
            position, reason = refusal
            raise CovariateError(f"Row {position} (counting from 0): {reason}", row=position)
        return [self.labels[index] for index in decided.chosen.tolist()]

    def choose(self, rows: Floats) -> Indices:
        """The `chosen` of `decide`: each row's position in `labels`, or -1 where no decision is allowed."""
        return self.decide(rows).chosen

    def decide(self, rows: Floats) -> Decided:
        """Choose for many rows that are already encoded.

        Parameters
        ----------
        rows : ndarray, rows by covariates
            What `schema.encode_many` returned. It is not checked again.

        Returns
        -------
        Decided
            For each row, `chosen` has the decision's position in `labels`, or -1 where no decision is allowed, and
            `feasible` tells whether it is expected to meet the constraints. That is only the model's estimate unless
            `limits_certified` is true.
        """
        return self.chooser.decide(rows)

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
            As for `select_many`, but not for a row at which no decision is allowed.
        """
        return self.region.contains(self.schema.encode_many(rows))

    def describe(self) -> dict[str, Any]:
        """Give everything but the arrays, as JSON data.

        Returns
        -------
        dict
            With the keys name, version, goal, delta, objective, constraints, allowed, estimated, covariates (each with
            a typical value), decisions, policy (its kind), certificate (with its promise and findings, and a statement
            in its gain, its mean gap and its limits_kept), caveats, limits_certified, replications and provenance. For
            a large grid, decisions is empty, and axes has each parameter's name and values. A list of rules has rules.
        """
        typical = self.schema.decode(self.typical_row)
        stored = as_stored(self.decisions)
        return {
            "name": self.name,
            "version": self.version,
            "goal": self.goal,
            "delta": self.delta,
            **self.terms.as_json(),
            "estimated": list(self.estimated),
            "covariates": [c.model_dump(mode="json") | {"typical": typical[c.name]} for c in self.schema.covariates],
            "decisions": [{"label": label, "value": value} for label, value in stored["decisions"]],
            **({"axes": [{"name": axis.name, "values": axis.values} for axis in self.axes]} if self.axes else {}),
            "policy": self.policy.rule.kind,
            **({"rules": list(map(asdict, self.rules))} if self.rules else {}),
            "certificate": summaries.with_sentences(self.certificate),
            "caveats": self.caveats,
            "limits_certified": self.limits_certified,
            "replications": self.replications.model_dump(),
            "provenance": self.provenance.model_dump(),
        }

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
            **as_stored(self.decisions),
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
        facts = [
            f"{self.provenance.method}, version {self.version}",
            f"{self.n_decisions:,} decisions",
            f"covariates {listed(self.schema.names, _NAMES_IN_SUMMARY)}",
            f"{self.replications.total:,} replications",
        ]
        return summaries.notebook_summary(self.name, facts, self.certificate, self.warnings)

    def __repr__(self) -> str:
        return f"<Model {self.name!r} {self.version}, {self.provenance.method}. {self.certificate.promise}>"
