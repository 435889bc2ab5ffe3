"""The outputs that a checkpoint can still supply. They take no time, so a time limit allows them on top of new ones."""

from collections import Counter
from collections.abc import Mapping

_CERTIFICATES = ("audit", "nearby", "limits", "gain")  # the name of each of their stages begins with one of these


class CachedOutputs:
    """Counts down from the outputs `stored` for each stage."""

    def __init__(self, stored: Mapping[str, int]) -> None:
        self.was_empty = not stored
        self._unused = Counter(stored)
        self._begun: set[str] = set()
        self._latest = ""

    def of(self, stage: str) -> int:
        """How many outputs of that stage have not been asked for."""
        return max(0, self._unused[stage])

    @property
    def ahead(self) -> int:
        """How many are likely to be asked for yet: what is left of a stage that the run has moved on from is not."""
        return sum(self.of(stage) for stage in self._stages_ahead)

    @property
    def ahead_of_fit(self) -> int:
        """Those of them that are not a certificate's."""
        return sum(self.of(stage) for stage in self._stages_ahead if not stage.startswith(_CERTIFICATES))

    @property
    def _stages_ahead(self) -> list[str]:
        return [stage for stage in self._unused if stage == self._latest or stage not in self._begun]

    def take(self, stage: str, supplied: int) -> None:
        """Record work in `stage`, for which the checkpoint supplied that many outputs."""
        self._latest = stage
        self._begun.add(stage)
        if supplied:
            self._unused[stage] -= supplied
