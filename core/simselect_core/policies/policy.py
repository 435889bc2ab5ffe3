"""A policy: covariates become features, and a rule chooses from the features."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.covariates.features import Features
from simselect_core.covariates.schema import Schema
from simselect_core.policies.rule import MultiOutputRule, Rule

_NUMBERS_AT_ONCE = 2**19  # 4 MiB of working memory; a rule of thumb for staying near the processor's cache


@dataclass(frozen=True)
class Policy:
    """A function from encoded covariates to decisions, held as plain arrays.

    Parameters
    ----------
    features : Features
        Turns encoded rows into the numbers that the rule reads. A method usually takes `study.population.features`.
    rule : Rule
        Chooses from those numbers. It must be of a kind in `RULES`, or the saved model cannot be opened.

    Examples
    --------
    Take the decision of the nearest of some `rows`, where `best` has the position of each row's best decision:

    >>> features = study.population.features
    >>> policy = Policy(features, Neighbours(features(rows), best))
    """

    features: Features
    rule: Rule

    def choose(self, rows: Floats) -> Indices:
        """Choose for each row, in bounded working memory.

        Parameters
        ----------
        rows : ndarray, rows by covariates
            Encoded covariates.

        Returns
        -------
        ndarray of int
            For each row, the position of the chosen decision.
        """
        if len(rows) == 1:
            return self.rule.choose(self.features(rows))
        chosen = [self.rule.choose(self.features(rows[part])) for part in self.parts(len(rows))]
        return np.concatenate([np.empty(0, np.int64), *chosen])

    @property
    def has_several_outputs(self) -> bool:
        """Whether the rule is a `MultiOutputRule`, as constraints and `allowed` rules need."""
        return isinstance(self.rule, MultiOutputRule)

    def means_in_parts(self, rows: Floats) -> Iterator[tuple[slice, Floats]]:
        """Estimate every output of a policy that `has_several_outputs`, in bounded working memory.

        Parameters
        ----------
        rows : ndarray, rows by covariates
            Encoded covariates.

        Yields
        ------
        slice, ndarray
            A part of the rows, and the means there: rows by decisions by outputs.
        """
        assert isinstance(self.rule, MultiOutputRule), "other rules estimate only the objective"
        for part in self.parts(len(rows)):
            yield part, self.rule.means(self.features(rows[part]))

    def validate(self, schema: Schema, n_decisions: int) -> None:
        """Check that the arrays fit together, so that `choose` cannot fail.

        Parameters
        ----------
        schema : Schema
            The covariates that the policy will be given.
        n_decisions : int
            How many decisions there are to choose from.

        Raises
        ------
        ValueError
            If an array has the wrong shape, or refers to a covariate or decision that does not exist.
        """
        self.features.validate(schema)
        self.rule.validate(len(self.features), n_decisions)

    def parts(self, n_rows: int) -> list[slice]:
        """Split rows into parts that the rule can work on in bounded memory.

        Parameters
        ----------
        n_rows : int
            How many there are.

        Returns
        -------
        list of slice
        """
        numbers_per_row = max(self.rule.width, len(self.features))
        rows_at_once = max(1, _NUMBERS_AT_ONCE // numbers_per_row)
        return [slice(start, start + rows_at_once) for start in range(0, n_rows, rows_at_once)]
