"""Reading a column of outputs, and noticing what a spreadsheet may have done to it."""

from collections.abc import Sequence

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate
from simselect_core.tables.files.text import Row
from simselect_core.tables.reader import TableReader
from simselect_core.tables.values.spelling import truth

# Outputs this varied do not fall into order by chance: 12 values have 479 million orders.
_VARIED_OUTPUTS = 12

# Losing the point multiplies by 1,000. These leave room for the noise in two medians, and are rules of thumb.
_LEAST_RATIO = 200
_MOST_RATIO = 5000
_MOST_ROUND_SHARE = 0.02  # a tenth of true whole numbers end in 0, but 1.230 is written 1.23 and keeps its point

SORTED = (
    "is sorted, and the other columns are not, so the outputs are no longer beside their runs. "
    "Undo the sort, or fill the outputs in again."
)
LOST_POINTS = (
    "has whole numbers about 1,000 times the size of the rest, as when a spreadsheet takes 1.234 for 1234. "
    "Open the CSV again with English as its language. If they are right, state --decimal."
)


def read_outputs(table: TableReader, rows: Sequence[Row], heading: str) -> Floats:
    """The column's numbers, with nan for a run that failed: its cell is empty, or has words such as #DIV/0! or NaN."""
    column = table.column(heading)
    texts = [str(cells[column]).strip() for _, cells in rows]
    truths = [None if _has_number(text) else truth(text.casefold()) for text in texts]
    outputs = np.array([np.nan if value is None else float(value) for value in truths])
    numeric = [i for i, text in enumerate(texts) if _has_number(text)]
    if numeric:
        outputs[numeric] = table.encode_column([rows[i] for i in numeric], Covariate(name=heading), column)
    return outputs


def _has_number(text: str) -> bool:
    return any(character.isdigit() for character in text) and not text.startswith(("#", "Err:"))


def are_sorted(outputs: Floats) -> bool:
    """Whether varied outputs only rise or only fall, which they do not along a random design."""
    steps = np.diff(outputs.ravel())
    steps = steps[steps != 0]
    return len(steps) >= _VARIED_OUTPUTS and not steps.min() < 0 < steps.max()


def have_lost_points(outputs: Floats) -> bool:
    """Whether those with three decimals, and only those, look as if 1.234 was taken for 1234."""
    sizes = np.abs(outputs[outputs != 0])
    is_whole = sizes == np.round(sizes)
    wholes, others = np.unique(sizes[is_whole]), sizes[~is_whole]
    if len(wholes) < _VARIED_OUTPUTS or len(others) == 0:
        return False
    has_three_decimals = (others == np.round(others, 3)) & (others != np.round(others, 2))
    if has_three_decimals.any() or np.mean(wholes % 10 == 0) > _MOST_ROUND_SHARE:
        return False
    return bool(_LEAST_RATIO < np.median(wholes) / np.median(others) < _MOST_RATIO)
