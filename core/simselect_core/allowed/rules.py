"""Which decisions are allowed at which covariates. Training and serving both ask here, so that they cannot differ."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from simselect_core.allowed.names import Names
from simselect_core.allowed.operands import Operand, combined, fixed
from simselect_core.allowed.rounding import as_typed
from simselect_core.allowed.syntax import RuleFault, parse
from simselect_core.allowed.translation import translate
from simselect_core.arrays import Flags, Floats
from simselect_core.covariates.schema import Schema
from simselect_core.errors import ProblemError, listed, shown

MOST_RULES = 100  # a rule of thumb, which with the limits on one rule bounds the work that a model file can ask for
_CELLS_AT_ONCE = 32_768  # rows times decisions; a rule of thumb that keeps each intermediate array in the cache


class AllowedRules:
    """Expressions that must all be true of a decision at the covariates.

    `decisions` maps each label to its value as JSON data. Making one raises `ProblemError` if a rule is unusable.
    With `are_exact`, they make no allowance for rounding.
    """

    def __init__(
        self, expressions: Iterable[str], schema: Schema, decisions: Mapping[str, Any], are_exact: bool = False
    ) -> None:
        self._are_exact = are_exact
        self.expressions = checked_expressions(expressions)
        self._schema = schema
        self._decisions = decisions
        self._rules: list[Operand] = []
        self._all = fixed("truth", np.True_)
        if self.expressions:
            names = Names(schema, decisions, are_exact)
            self._rules = [translated(text, names, are_exact) for text in self.expressions]
            self._all = combined("truth", operator.and_, self._rules)

    def __reduce__(self) -> tuple[Any, ...]:
        return AllowedRules, (self.expressions, self._schema, self._decisions, self._are_exact)

    def mask(self, rows: Floats) -> Flags:
        """Whether each decision is allowed at each encoded row: rows by decisions."""
        return self._evaluated(self._all, rows)

    def possible(self) -> Flags:
        """Whether each decision obeys the rules that do not mention a covariate."""
        obeys = np.ones(len(self._decisions), dtype=bool)
        for rule in self._rules:
            if not rule.varies:
                obeys &= rule.compute(None)
        return obeys

    def explain(self, row: Floats | Sequence[float]) -> str:
        """A sentence that names the rules which leave no decision at one encoded row; empty if one is left."""
        rows = np.asarray(row, dtype=float).reshape(1, -1)
        if self.mask(rows).any():
            return ""
        obeyed = np.array([self._evaluated(rule, rows)[0] for rule in self._rules])
        texts = [repr(self.expressions[position]) for position in _culprits(obeyed)]
        broken = f"the rule {texts[0]}" if len(texts) == 1 else f"one of the rules {listed(texts)}"
        return f"No decision is allowed at {self._schema.describe(rows[0])}: each breaks {broken}."

    def _evaluated(self, rule: Operand, rows: Floats) -> Flags:
        rows = np.asarray(rows, dtype=float)
        result = np.empty((len(rows), len(self._decisions)), dtype=bool)
        with np.errstate(all="ignore"):
            if rule.varies and not self._are_exact:
                rows = as_typed(rows)
            if len(rows) == 1:  # as in serving; numpy's scalars are several times quicker than its arrays
                result[0] = rule.compute(rows[0])
                return result
            rows_at_once = 1 + _CELLS_AT_ONCE // len(self._decisions)
            for start in range(0, len(rows), rows_at_once):
                block = slice(start, start + rows_at_once)
                result[block] = rule.compute(rows[block].T[:, :, None])
        return result


def checked_expressions(given: Any) -> tuple[str, ...]:
    """The rules' texts, from None, one text or several."""
    if given is None:
        return ()
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    texts = list(given) if is_several else [given]
    example = 'such as "capacity >= load"'
    for text in texts:
        if callable(text):
            raise ProblemError(
                f"allowed cannot be a function, since it travels in the model file, which holds no code. "
                f"Write it as text, {example}."
            )
        if not isinstance(text, str):
            raise ProblemError(f"allowed must be a rule as text, {example}, or a list of them, not {shown(text)}.")
    if len(texts) > MOST_RULES:
        raise ProblemError(f"allowed has {len(texts):,} rules, and the most is {MOST_RULES}. Join some with and.")
    if isinstance(given, set | frozenset):
        texts.sort()  # a set's own order changes from one process to the next
    return tuple(map(str, texts))


def translated(text: str, names: Names, is_exact: bool) -> Operand:
    """One rule, which is true or false; or else `ProblemError`."""
    try:
        return translate(parse(text), names, is_exact)
    except RuleFault as fault:
        raise ProblemError(f"In the allowed rule {shown(text)}, {fault}") from None


def _culprits(obeyed: Flags) -> list[int]:
    """Rules that together leave no decision, with none to spare. `obeyed` is rules by decisions."""
    sufficient = np.flatnonzero(~obeyed.any(axis=1))
    if len(sufficient):
        return [int(sufficient[0])]
    needed = list(range(len(obeyed)))
    for position in range(len(obeyed)):
        others = [other for other in needed if other != position]
        if not obeyed[others].all(axis=0).any():
            needed = others
    return needed
