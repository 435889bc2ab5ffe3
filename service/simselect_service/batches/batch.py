"""Many rows and the decisions for them, whichever route they came by."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Flags, Floats
from simselect_core.covariates.schema import Schema
from simselect_core.errors import CovariateError
from simselect_core.grids.axes import Positions, as_positions
from simselect_core.model.model import Model
from simselect_core.selection.under_limits import Decided
from simselect_service.refusals import Refusal
from simselect_service.time_slices import TimeSlices


@dataclass(frozen=True)
class Batch:
    """For each encoded row: the chosen decision's position, and whether it is feasible and in distribution."""

    rows: Floats
    chosen: Positions
    feasible: Flags
    inside: Flags

    @classmethod
    def undecided(cls, model: Model, rows: Floats) -> "Batch":
        """A batch for `fill` to complete."""
        position_type = as_positions([model.n_decisions]).dtype
        return cls(rows, np.zeros(len(rows), position_type), np.ones(len(rows), bool), np.ones(len(rows), bool))

    def fill(self, part: slice, decided: Decided, inside: Flags) -> None:
        """Put in the answers for some consecutive rows."""
        self.chosen[part] = decided.chosen
        self.feasible[part] = decided.feasible
        self.inside[part] = inside

    def decisions(self, model: Model) -> list[str]:
        """The chosen decisions' labels."""
        labels = model.labels
        return [labels[index] for index in self.chosen.tolist()]

    def warnings(self, model: Model) -> list[str]:
        """What a caller should know of the rows as a whole."""
        warnings = []
        if outside := int((~self.inside).sum()):
            warnings.append(
                f"The certificate does not speak for {outside:,} of the rows: "
                "they are outside the training distribution."
            )
        if infeasible := int((~self.feasible).sum()):
            warnings.append(f"{model.chooser.none_feasible} at {infeasible:,} of the rows: each got the closest one.")
        if self.feasible.any():
            warnings += model.feasible_warnings
        return warnings


async def encode_rows(schema: Schema, rows: Iterable[object], most: int, slices: TimeSlices) -> Floats:
    """All the rows of a JSON batch, encoded; a Refusal if one is wrong, or if there are over `most`."""

    def encoded() -> Iterable[list[float]]:  # each at once, since a wrong row may be huge
        for index, row in enumerate(rows):
            if index == most:
                raise too_many_rows(most)
            try:
                yield schema.encode(row)
            except CovariateError as error:
                raise Refusal.of_covariate(error, "rows", index, prefix=f"Row {index} (counting from 0): ") from None

    numbers = array("d")  # it grows in place, where joining arrays would take twice the memory
    await slices.each_part(encoded(), lambda part: numbers.frombytes(np.array(part, float).tobytes()))
    return np.frombuffer(numbers).reshape(-1, len(schema))


async def decide(model: Model, rows: Floats, slices: TimeSlices) -> Batch:
    """The answers for encoded rows; a Refusal if no decision is allowed at one of them."""
    batch = Batch.undecided(model, rows)

    def answer(positions: list[int]) -> None:
        part = slice(positions[0], positions[-1] + 1)
        decided = model.decide(rows[part])
        if refusal := model.chooser.first_refusal(rows[part], decided):
            position, reason = refusal
            index = positions[position]
            raise Refusal(422, f"Row {index} (counting from 0): {reason}", "rows", index)
        batch.fill(part, decided, model.region.contains(rows[part]))

    await slices.each_part(range(len(rows)), answer)
    return batch


def too_many_rows(most: int) -> Refusal:
    """The refusal of a batch with over `most` rows."""
    return Refusal(413, f"This batch may have at most {most:,} rows. Send it in parts.")
