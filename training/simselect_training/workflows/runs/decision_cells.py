"""Which decision a row of results is for, whatever a spreadsheet has made of its label and value."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from simselect_core.covariates.schema import Covariate
from simselect_core.errors import TableError, listed, shown
from simselect_core.tables.files.text import Row
from simselect_core.tables.reader import TableReader
from simselect_training.problem.problem import Problem
from simselect_training.workflows.runs import tags
from simselect_training.workflows.runs.plan import shown_values
from simselect_training.workflows.runs.retyping import could_become, roundings

# Without a tag, a rounded decision cannot be told from one that has changed, so only slight rounding passes: 0.33 for
# a third, but not 2 for 2.4. All three are rules of thumb.
_COARSEST_STEP = 0.01
_LEAST_STEPS = 10  # so that two digits are left
_VALUE_ROUNDING = 0.005  # this share of a value passes too, under a label that is known


@dataclass(frozen=True)
class _Spelling:
    """How a table may give the decision at `position`: as this release writes it, or as an earlier one did."""

    position: int
    label: str
    value: Any


class DecisionCells:
    """Reads each row's decision: from its tag if it has one, and otherwise from its label and value."""

    def __init__(self, problem: Problem, table: TableReader, label_column: int, value_column: int | None) -> None:
        self._labels = problem.labels
        self._table = table
        self._label_column = label_column
        self._value_column = value_column
        self._spellings = _spellings(problem)
        self._has_no_data = [value is None for value in problem.stored_decisions().values()]
        self._by_tag = {tags.of_decision(own.label, own.value): own for own in self._spellings}
        self._by_label: dict[str, list[_Spelling]] = {}
        for spelling in self._spellings:
            self._by_label.setdefault(spelling.label, []).append(spelling)
        self._known: dict[tuple[str, str, str], int] = {}
        self._intact: set[int] = set()  # decisions that some row gives by their very label
        self._under_rivals_label: dict[int, Row] = {}

    def position(self, row: Row, tag: str) -> int:
        """The position of the row's decision in the problem; `TableError` if it is unclear, edited or has changed."""
        key = (tag, *self._texts(row))
        if key not in self._known:
            self._known[key] = self._tagged(row, tag) if tag else self._untagged(row)
        return self._known[key]

    def check_none_swapped(self) -> None:
        """A spreadsheet that turns 007 into another decision's 7 does so on every row. On some only, it is an edit."""
        for position, row in self._under_rivals_label.items():
            if position in self._intact:
                raise self._edited(row, self._label_column, self._labels[position])

    def lookalikes(self, position: int) -> list[str]:
        """The other labels that a spreadsheet may turn into this decision's."""
        own = self._labels[position]
        return [label for label in self._labels if label != own and could_become(label, own)]

    def _texts(self, row: Row) -> tuple[str, str]:
        _, cells = row
        value = "" if self._value_column is None else cells[self._value_column]
        return str(cells[self._label_column]), str(value)

    def _tagged(self, row: Row, tag: str) -> int:
        label, value = self._texts(row)
        planned = self._by_tag.get(tag)
        if planned is None:
            return self._despite_unknown_tag(row)
        if not could_become(planned.label, label) and not roundings(planned.label, label):
            raise self._edited(row, self._label_column, planned.label)
        is_value_kept = self._has_value(planned, value) or roundings(planned.value, value)
        if not is_value_kept and self._value_column is not None:
            raise self._edited(row, self._value_column, planned.label)
        if label == planned.label:
            self._intact.add(planned.position)
        elif label in self._by_label:
            self._under_rivals_label.setdefault(planned.position, row)
        return planned.position

    def _despite_unknown_tag(self, row: Row) -> int:
        """The decision is not as it was written, so the cells must give it exactly, as when it was renamed in both."""
        label, value = self._texts(row)
        named = [own for own in self._spellings if could_become(own.label, label)]
        matching = [own for own in named if could_become("" if own.value is None else own.value, value)]
        if named and not matching and self._value_column is None:
            fault = f"the value of decision {named[0].label!r} has changed since the design. Restore it."
            raise self._table.fault(row[0], self._label_column, fault)
        return self._sole(row, named, matching)

    def _untagged(self, row: Row) -> int:
        label, value = self._texts(row)
        for spelling in self._by_label.get(label, ()):
            if self._has_value(spelling, value):
                return spelling.position
        named = [own for own in self._spellings if could_become(own.label, label)]
        named = named or [own for own in self._spellings if _is_slightly_rounded(own.label, label)]
        return self._sole(row, named, [own for own in named if self._has_value(own, value)])

    def _sole(self, row: Row, named: list[_Spelling], matching: list[_Spelling]) -> int:
        """The one decision of those `named` by the label cell that is `matching` the value cell too."""
        label, value = self._texts(row)
        positions = sorted({own.position for own in matching})
        if len(positions) == 1:
            return positions[0]
        if positions:
            return self._by_decimal_mark(row, positions)
        if named and self._value_column is not None:
            fault = (
                f"decision {named[0].label!r} was run at {value}, but is now {named[0].value}. "
                "Restore the problem's decision, or the cell if it was edited or rounded."
            )
            raise self._table.fault(row[0], self._value_column, fault)
        fault = (
            f"{shown(label)} is none of the problem's decisions ({listed(map(repr, self._labels))}). "
            "Restore the problem's decisions if they have changed since the design, or else the cell."
        )
        raise self._table.fault(row[0], self._label_column, fault)

    def _by_decimal_mark(self, row: Row, positions: list[int]) -> int:
        """The rest of the column may show whether 1,000 is the decision 1 or 1000. Nothing settles 3-4 or 4-3."""
        label, _ = self._texts(row)
        labels = [self._labels[position] for position in positions]
        with suppress(TableError, ValueError):
            numbers = [float(own) for own in labels]
            number = self._table.encode_column([row], Covariate(name="decision"), self._label_column)[0]
            if numbers.count(number) == 1:
                return positions[numbers.index(number)]
        fault = (
            f"{shown(label)} could be any of the decisions {listed(map(repr, labels))}, as a spreadsheet retypes them. "
            "Write the labels back as text, or copy the outputs into a new table from `simselect design`."
        )
        raise self._table.fault(row[0], self._label_column, fault)

    def _has_value(self, spelling: _Spelling, cell: str) -> bool:
        if self._value_column is None or self._has_no_data[spelling.position]:
            return True
        if spelling.value is None:
            return not cell.strip()
        return _shows_value(spelling.value, cell)

    def _edited(self, row: Row, column: int, label: str) -> TableError:
        number, cells = row
        fault = (
            f"this run was planned for decision {label!r}, but the cell has {shown(cells[column])}. "
            "It was edited, or a column was sorted without the others. Restore it."
        )
        return self._table.fault(number, column, fault)


def _spellings(problem: Problem) -> list[_Spelling]:
    spellings = []
    for decisions in (problem.stored_decisions(), problem.former_decisions()):
        for position, (label, value) in enumerate(zip(decisions, shown_values(decisions))):
            spellings.append(_Spelling(position, label, value))
    return list(dict.fromkeys(spellings))


def _shows_value(value: Any, cell: str) -> bool:
    if could_become(value, cell) or _is_slightly_rounded(value, cell):
        return True
    return any(own.step / 2 <= _VALUE_ROUNDING * abs(own.value) for own in roundings(value, cell))


def _is_slightly_rounded(written: Any, cell: str) -> bool:
    return any(own.step <= min(_COARSEST_STEP, abs(own.value) / _LEAST_STEPS) for own in roundings(written, cell))
