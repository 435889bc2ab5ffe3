"""Finding the category that a value or a text stands for, in a time that does not depend on how many there are."""

import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simselect_core.covariates.values import as_number, number_in

Category = str | bool | int | float

# Of one covariate in a problem. A round limit, over twice the postcodes of the United States; a model keeps every name.
MOST_CATEGORIES = 100_000
# With more, most categories are never simulated, so not every one gets a feature. A rule of thumb.
MANY_CATEGORIES = 256
TRUTHS = {"true": True, "false": False}
_WHOLE = re.compile(r"\s*[+-]?\d{1,100}\s*")  # the bound keeps `int` from refusing a huge text


def folded(name: object) -> str:
    """A name without its case, spacing and invisible characters."""
    normalised = unicodedata.normalize("NFKC", str(name))
    singly_spaced = re.sub(r"[\s_\ufeff\u200b]+", " ", normalised)
    return singly_spaced.strip().casefold()


class Lookup:
    """One covariate's categories, by each way in which they can be given. None stands for no category, or several."""

    def __init__(self, categories: Sequence[Category], codes: dict[object, float]) -> None:
        self._categories = categories
        self._codes = codes

    def typed(self, text: str) -> Category | None:
        """The category that is spelled `text`: exactly, or else in another case or spacing."""
        exact = self._by_text.get(text)
        return self._by_folded_text.get(folded(text)) if exact is None else exact

    def meant(self, value: Any) -> Category | None:
        """The category that a plain Python value is, or is in another type: 2 for "2", and "2" for 2."""
        if isinstance(value, str):
            return self._meant_by_text(value)
        if isinstance(value, bool):
            return value if value in self._codes else self.typed(str(value))
        if isinstance(value, datetime.date | datetime.time):
            return self._by_text.get(str(value))
        number = as_number(value)
        if number is None or not np.isfinite(number):
            return None
        exact = int(value) if value == int(value) else number  # a float cannot hold a long identifier
        if exact in self._codes:
            return exact
        # Only a number's own spelling will do: 1.1 may well not mean "1.10", nor 7 mean "007".
        for found in (self._by_text.get(str(exact)), self._by_text.get(str(value))):
            if found is not None:
                return found
        return self._by_single_precision.get(number)

    def _meant_by_text(self, text: str) -> Category | None:
        if text in self._codes:
            return text
        if folded(text) in TRUTHS:
            return self._among(TRUTHS[folded(text)]) if self._are_truths else None
        return self._among(int(text) if _WHOLE.fullmatch(text) else number_in(text))

    def _among(self, value: Category | None) -> Category | None:
        return value if value in self._codes else None

    @cached_property
    def _are_truths(self) -> bool:
        """Whether True among the categories is a truth, and not merely the number 1 among other numbers."""
        return set(self._categories) <= {0, 1} or any(isinstance(category, bool) for category in self._categories)

    @cached_property
    def _by_text(self) -> dict[Hashable, Category]:
        return _unique_by(str, self._categories)

    @cached_property
    def _by_folded_text(self) -> dict[Hashable, Category]:
        return _unique_by(folded, self._categories)

    @cached_property
    def _by_single_precision(self) -> dict[Hashable, Category]:
        """A column of float32 holds the category 0.1 as 0.10000000149."""
        fractions = [category for category in self._categories if isinstance(category, float) and category % 1]
        return _unique_by(lambda category: float(np.float32(category)), fractions)


def _unique_by(key: Callable[[Category], Hashable], categories: Sequence[Category]) -> dict[Hashable, Category]:
    """The categories by their keys, without any key that two of them share."""
    keys = [key(category) for category in categories]
    counts = Counter(keys)
    return {each: category for each, category in zip(keys, categories) if counts[each] == 1}
