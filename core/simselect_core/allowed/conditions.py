"""Conditions on the covariates alone, in the language of `allowed`: the `when` of a rule."""

import keyword
import unicodedata
from collections.abc import Sequence

import numpy as np

from simselect_core.allowed.names import COVARIATES, LABEL, Names
from simselect_core.allowed.operands import Operand, fixed
from simselect_core.allowed.syntax import RuleFault, parse
from simselect_core.allowed.translation import translate
from simselect_core.arrays import Floats, Indices
from simselect_core.covariates.schema import Schema
from simselect_core.errors import ProblemError, shown, suggestion
from simselect_core.parameters import Address, field_name

NO_MATCH = -1


class Conditions:
    """Some `texts` in order, where None always holds. An unusable one raises `ProblemError`.

    Numbers are compared exactly, as SQL and a person with the printed rules would compare them.
    """

    def __init__(self, texts: Sequence[str | None], schema: Schema) -> None:
        self._arguments = (texts, schema)
        names = _CovariateNames(schema)
        self._conditions = []
        for number, text in enumerate(texts, start=1):
            try:
                always = fixed("truth", np.True_)
                self._conditions.append(always if text is None else translate(parse(text), names, is_exact=True))
            except RuleFault as fault:
                raise ProblemError(f"In rule {number}, {shown(text)}, {fault}") from None

    def __reduce__(self) -> tuple[object, ...]:
        return Conditions, self._arguments

    def first_match(self, rows: Floats) -> Indices:
        """For each encoded row, the position of the first condition that holds, or NO_MATCH."""
        with np.errstate(all="ignore"):
            if len(rows) == 1:  # as in serving; numpy's scalars are several times quicker than its arrays
                matches = (k for k, condition in enumerate(self._conditions) if condition.compute(rows[0]))
                return np.array([next(matches, NO_MATCH)])
            first = np.full(len(rows), NO_MATCH)
            for position, condition in reversed(list(enumerate(self._conditions))):
                first[np.broadcast_to(condition.compute(rows.T), len(rows))] = position
            return first


class _CovariateNames(Names):
    def __init__(self, schema: Schema) -> None:
        super().__init__(schema, {}, is_exact=True)

    def _resolved(self, address: Address) -> Operand:
        column = self.column(address)
        if column is None:
            name = field_name(address)
            raise RuleFault(f"{shown(name)} is not a covariate. {suggestion(name, self._schema.names)}")
        return self._covariate(column)


def spelled(name: str) -> str:
    """A covariate as a condition names it."""
    is_plain = name.isidentifier() and not keyword.iskeyword(name) and name == unicodedata.normalize("NFKC", name)
    return name if is_plain and name != LABEL else f"{COVARIATES}[{name!r}]"
