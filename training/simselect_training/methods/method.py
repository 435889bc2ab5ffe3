"""What every method is: its typed options, and the mathematics that turns simulation into a policy."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

from pydantic import BaseModel, ConfigDict, PositiveFloat

from simselect_core.errors import OptionError
from simselect_training.study import Fit, Study


class Method(BaseModel, ABC):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    sizes_itself: ClassVar[bool] = False  # whether `budget` is, by default, only a cap

    budget: PositiveFloat | None = None

    @abstractmethod
    def fit(self, study: Study) -> Fit: ...

    @property
    def certifies_itself(self) -> bool:
        """Whether, with these options, the method has a bound of its own. If not, it is audited."""
        return False

    def independent_rows(self, alpha: float) -> int:
        """The fewest rows of a `Table` that the fit can do with."""
        return 10

    def check_own_certificate(self, study: Study) -> None:
        """Refuse, before any simulation, a study in which the method's own bound would not hold."""

    def replication_cap(self, study: Study) -> float | None:
        """The most replications that `budget` allows the fit."""
        return self.budget

    def doubled(self, fit: Fit) -> Self | None:
        """The same method with twice the effort of `fit`, or None if it cannot use more."""
        return None if fit.budget is None else self.model_copy(update={"budget": 2 * fit.budget})

    def affordable(self, study: Study, default: float, least: float) -> int:
        """The budget in replications: the user's, or `default` as far as the cap allows."""
        room = study.simulator.remaining / 2  # the rest is left for the certificate
        budget = self.budget or max(least, min(default, room))
        if budget < least:
            raise OptionError(f"budget={budget:,.0f} is too small: this method needs at least {least:,.0f} here.")
        return int(budget)
