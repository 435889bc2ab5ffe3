"""`allowed` rules on a grid that is not listed: they are asked about a few settings at each row."""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np

from simselect_core.allowed.names import Names
from simselect_core.allowed.operands import combined, fixed
from simselect_core.allowed.rounding import as_typed
from simselect_core.allowed.rules import checked_expressions, translated
from simselect_core.allowed.syntax import parse
from simselect_core.allowed.translation import translate_breach
from simselect_core.arrays import Floats, Indices
from simselect_core.covariates.schema import Schema
from simselect_core.errors import listed
from simselect_core.grids.axes import GridDecisions


class GridRules:
    """Expressions that must all be true of a setting at the covariates. An unusable one raises `ProblemError`."""

    def __init__(self, expressions: Iterable[str], schema: Schema, decisions: GridDecisions) -> None:
        self.expressions = checked_expressions(expressions)
        self._schema = schema
        self._decisions = decisions
        self._breach = fixed("number", 0.0)
        if self.expressions:
            names = Names(schema, decisions, is_exact=False)
            for text in self.expressions:
                translated(text, names, is_exact=False)  # for its refusals
            breaches = [translate_breach(parse(text), names) for text in self.expressions]
            self._breach = combined("number", operator.add, breaches)

    def __reduce__(self) -> tuple[Any, ...]:
        return GridRules, (self.expressions, self._schema, self._decisions)

    def breach(self, rows: Floats, levels: Indices) -> Floats:
        """Rows by settings: 0 where one is allowed, and otherwise more, the further it is from that.

        `rows` are encoded covariates, and `levels` is rows by settings by axes.
        """
        if not self.expressions:
            return np.zeros(levels.shape[:2])
        with np.errstate(all="ignore"):
            columns = [*as_typed(rows).T[:, :, None], *levels.transpose(2, 0, 1)]
            return self._breach.compute(columns) + np.zeros(levels.shape[:2])

    def explain(self, row: Floats | list[float]) -> str:
        """A sentence for a row at which a search found nothing that is allowed."""
        rules = listed(map(repr, self.expressions))
        return (
            f"No decision was found that is allowed at {self._schema.describe(np.asarray(row))}, by the rules {rules}."
        )
