"""What every kind of policy provides. Each kind is a frozen dataclass of arrays, saved field by field."""

from abc import ABC, abstractmethod
from typing import ClassVar

from simselect_core.arrays import Floats, Indices


class Rule(ABC):
    """Chooses decisions from features. `kind` is the name under which a model file stores it."""

    kind: ClassVar[str]

    @property
    @abstractmethod
    def width(self) -> int:
        """Roughly how many numbers of working memory one row takes."""

    @abstractmethod
    def choose(self, features: Floats) -> Indices:
        """The position of the chosen decision for each row of features."""

    @abstractmethod
    def validate(self, n_features: int, n_decisions: int) -> None:
        """Raise ValueError unless the arrays fit together, so that `choose` cannot fail."""


class Metamodel(Rule):
    """A rule that scores every decision and takes the best. Larger is better, whatever the problem's goal."""

    @abstractmethod
    def scores(self, features: Floats) -> Floats:
        """The score of every decision for each row of features: rows by decisions."""

    def choose(self, features: Floats) -> Indices:
        return self.scores(features).argmax(axis=1)


class MultiOutputRule(Metamodel):
    """A rule that estimates the means of named outputs, the objective first. Only such a rule can honour constraints.

    The names are the `estimated` of its `Fit` and its model. A subclass has the field `sign`: 1 to maximise, or -1.
    """

    sign: float

    @property
    @abstractmethod
    def n_outputs(self) -> int:
        """How many outputs it estimates."""

    @abstractmethod
    def means(self, features: Floats) -> Floats:
        """Estimates in the outputs' own units: rows by decisions by outputs."""

    def scores(self, features: Floats) -> Floats:
        return self.sign * self.means(features)[:, :, 0]
