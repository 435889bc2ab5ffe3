"""What a model records of its own making: the work spent, the settings used, and what was simulated."""

from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel, ConfigDict, JsonValue, computed_field

from simselect_core.arrays import Array, Floats
from simselect_core.named_arrays import OPTIONAL


class Replications(BaseModel):
    """Every replication that the simulator ran for this model.

    Attributes
    ----------
    fit : int
        Those spent on making the policy.
    certify : int
        Those spent on certifying it.
    """

    model_config = ConfigDict(frozen=True)

    fit: int
    certify: int

    @computed_field  # type: ignore[prop-decorator]
    @property
    def total(self) -> int:
        """The sum of `fit` and `certify`."""
        return self.fit + self.certify


class Provenance(BaseModel):
    """How the model was made. None of it enters the model's version.

    Attributes
    ----------
    method : str
        The method's name, such as "rcs".
    seed : int
        The seed of the training run.
    options : dict
        The options of the run.
    findings : dict
        What the method found out as it ran; the keys depend on the method.
    problem : str or None
        Where the problem came from, when that is known.
    audits : list of dict
        The arguments of each later `certify`.
    libraries : dict of str to str
        The version of each library that took part.
    created : str
        When the model was made.
    notes : list of str
        Remarks on the run that do not bear on the certificate.
    """

    model_config = ConfigDict(frozen=True)

    method: str
    seed: int
    options: dict[str, JsonValue] = {}
    findings: dict[str, JsonValue] = {}
    problem: str | None = None
    audits: list[dict[str, JsonValue]] = []
    libraries: dict[str, str] = {}
    created: str = ""
    notes: list[str] = []


def _empty_matrix() -> Floats:
    return np.empty((0, 0))


def _empty_vector() -> Floats:
    return np.empty(0)


def _empty_integers() -> Array:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Evidence:
    """What was simulated. Rows are encoded covariates, and whatever does not apply is empty.

    Attributes
    ----------
    reference : ndarray, rows by covariates
        Draws from the training distribution.
    design : ndarray, points by covariates
        Where the fit simulated, thinned when there are very many points.
    means : ndarray, design points by decisions
        Sample means in output units; 0 where `counts` is.
    counts : ndarray, design points by decisions
        The replications behind each mean.
    gap_points : ndarray, points by covariates
        Where the certificate looked.
    gaps : ndarray
        The score or upper bound at each of `gap_points`.
    fit_by_decision, certify_by_decision : ndarray
        Each decision's replications in fitting, and in certifying.
    seen_rows : ndarray of int
        Digests of the table rows behind the policy.
    seen_table : ndarray of int
        That table's length and digest.
    audited_tables : ndarray of int, tables by 5
        For each table that an audit drew on: its length and digest, how many of `audited_rows` are its fitted rows and
        how many its audited ones, and 1 if it may have used rows besides.
    audited_rows : ndarray of int
        Digests of those rows, table by table. The fitted rows of the table in `seen_table` are not given again.
    """

    reference: Floats
    design: Floats = field(default_factory=_empty_matrix)
    means: Floats = field(default_factory=_empty_matrix)
    counts: Array = field(default_factory=_empty_matrix)
    gap_points: Floats = field(default_factory=_empty_matrix)
    gaps: Floats = field(default_factory=_empty_vector)
    fit_by_decision: Array = field(default_factory=_empty_vector)
    certify_by_decision: Array = field(default_factory=_empty_vector)
    seen_rows: Array = field(default_factory=_empty_integers)
    seen_table: Array = field(default_factory=_empty_integers)
    audited_tables: Array = field(default_factory=_empty_integers, metadata=OPTIONAL)
    audited_rows: Array = field(default_factory=_empty_integers, metadata=OPTIONAL)
