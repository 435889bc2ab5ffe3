"""Holding a table's covariates to the design. They are only checked: the model is trained on the design's own."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Schema
from simselect_core.errors import TableError, shown
from simselect_core.tables.files.text import Row
from simselect_core.tables.own_tables import heading_in
from simselect_core.tables.reader import TableReader
from simselect_core.tables.values.dates import is_same_moment
from simselect_training.workflows.runs import tags
from simselect_training.workflows.runs.retyping import ShownNumber, could_become, may_be_retyped, shown_numbers

_NEGLIGIBLE = 0.005  # of a covariate's standard deviation: a move that passes, whatever its cause. A rule of thumb.
# A format rounds a column, and an edit a few cells. One number in ten has a digit fewer by chance, so well over that
# share of the points must be as short as a rounded cell.
_LEAST_SHARE_ROUNDED = 1 / 3
_LEAST_SUSPECT_OUTPUT = 100  # what 0.100 becomes where a point groups digits


@dataclass(frozen=True)
class _Sighting:
    """The first row that gives a point's covariates in some way."""

    point: int
    tag: str
    row: Row


class CovariateCells:
    """Gathers the covariates that rows give, and checks them once the table has proved large enough for its design."""

    def __init__(self, schema: Schema, table: TableReader) -> None:
        self._schema = schema
        self._table = table
        self._columns = [table.column(heading_in(table, name)) for name in schema.names]
        self._sightings: dict[tuple[Any, ...], _Sighting] = {}

    def note(self, row: Row, point: int, tag: str) -> None:
        """Keep this row if no other has given the same for its point."""
        _, cells = row
        key = (point, tag, *[cells[column] for column in self._columns])
        if key not in self._sightings:
            self._sightings[key] = _Sighting(point, tag, row)

    def check(self, design: Floats, deviations: Floats, outputs: Floats) -> None:
        """Raise `TableError` for a cell that is not the design's, however it may have been retyped or rounded."""
        sightings = list(self._sightings.values())
        # A tag that is not the point's own shows a change, which rounding must not then explain away.
        may_be_rounded = [self._has_no_other_tag(sighting, design) for sighting in sightings]
        for j, covariate in enumerate(self._schema.covariates):
            if covariate.categories:
                self._check_categories(j, sightings, design)
            else:
                self._check_numbers(j, sightings, may_be_rounded, design, _NEGLIGIBLE * deviations[j], outputs)

    def _has_no_other_tag(self, sighting: _Sighting, design: Floats) -> bool:
        return not sighting.tag or sighting.tag == tags.of_point(self._schema.decode(design[sighting.point]).values())

    def _cell(self, sighting: _Sighting, j: int) -> str:
        _, cells = sighting.row
        return str(cells[self._columns[j]])

    def _check_categories(self, j: int, sightings: list[_Sighting], design: Floats) -> None:
        covariate = self._schema.covariates[j]
        spellings = set(map(str, covariate.categories))
        for sighting in sightings:
            code = design[sighting.point, j]
            planned = covariate.decode(code)
            cell = self._cell(sighting, j)
            if cell == str(planned):
                continue
            is_another = cell in spellings and not may_be_retyped(str(planned))
            if not is_another and could_become(planned, cell):
                continue
            is_rounded = isinstance(planned, float) and any(own.is_rounding_of(planned) for own in shown_numbers(cell))
            if is_rounded and cell not in spellings:
                continue
            with suppress(TableError):
                if self._table.encode_column([sighting.row], covariate, self._columns[j])[0] == code:
                    continue
            raise self._moved(sighting, j, design)

    def _check_numbers(
        self,
        j: int,
        sightings: list[_Sighting],
        may_be_rounded: list[bool],
        design: Floats,
        tolerance: float,
        outputs: Floats,
    ) -> None:
        largest_move = tolerance
        most_rounded = None
        for sighting, may_round in zip(sightings, may_be_rounded):
            planned = float(design[sighting.point, j])
            cell = self._cell(sighting, j)
            if cell == repr(planned) or any(abs(own.value - planned) <= tolerance for own in shown_numbers(cell)):
                continue
            rounding = next((own for own in shown_numbers(cell) if own.is_rounding_of(planned)), None)
            if rounding and may_round:
                if abs(rounding.value - planned) > largest_move:
                    largest_move = abs(rounding.value - planned)
                    most_rounded = sighting, rounding
            elif could_become(planned, cell):
                if not is_same_moment(repr(planned), cell):
                    self._check_outputs_kept_marks(sighting, j, planned, outputs)
            else:
                raise self._moved(sighting, j, design)
        if most_rounded is not None:
            sighting, rounding = most_rounded
            if self._points_as_short(j, rounding, largest_move) < _LEAST_SHARE_ROUNDED * len(design):
                raise self._moved(sighting, j, design)

    def _points_as_short(self, j: int, rounding: ShownNumber, move: float) -> int:
        """How many points have a cell with no more decimals, or no more digits, than this rounding left."""
        step = 10.0 ** math.ceil(math.log10(move))  # the finest that can move a number so far
        digits = _digits(rounding.value, step)
        points = set()
        for sighting in self._sightings.values():
            for own in shown_numbers(self._cell(sighting, j)):
                if own.step > step / 2 or _digits(own.value, own.step) <= digits:
                    points.add(sighting.point)
        return len(points)

    def _check_outputs_kept_marks(self, sighting: _Sighting, j: int, planned: float, outputs: Floats) -> None:
        """A spreadsheet that took the covariate 1.234 for 1234 did the same to any output with three decimals."""
        are_suspect = (np.abs(outputs) >= _LEAST_SUSPECT_OUTPUT) & (outputs == np.round(outputs))
        if are_suspect.any():
            fault = (
                f"{planned!r} has become {self._cell(sighting, j)}: a spreadsheet took the decimal point for a mark of "
                "thousands, and may have done so in the outputs. Open the CSV again with English as its language. "
                "If the outputs are right, restore this column."
            )
            raise self._table.fault(sighting.row[0], self._columns[j], fault)

    def _moved(self, sighting: _Sighting, j: int, design: Floats) -> TableError:
        fault = (
            f"point {sighting.point + 1} was planned at {self._schema.describe(design[sighting.point])}, but the cell "
            f"has {shown(self._cell(sighting, j))}. The table was edited, a column was sorted without the others, or "
            "the problem's covariates have changed since the design. Restore whichever it was."
        )
        return self._table.fault(sighting.row[0], self._columns[j], fault)


def _digits(value: float, step: float) -> int:
    """The significant digits of a value that is given to the nearest `step`."""
    return len(f"{abs(value) / step:.0f}") if step else 0
