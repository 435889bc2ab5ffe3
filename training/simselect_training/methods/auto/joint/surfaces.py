"""One output's mean as a function of the covariates and the decision, learned from scattered runs."""

import math

import numpy as np

from simselect_core.arrays import Floats
from simselect_training.methods.auto.joint.encoding import Encoding
from simselect_training.methods.auto.joint.grid_encoding import GridEncoding
from simselect_training.methods.auto.joint.noise import Noise, estimate_noise
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.perceptron import MultilayerPerceptron, Runs

# All were chosen by trial on `benchmarks.learning`.
_FIRST_PASSES = 5  # each estimates the noise, moves the perceptrons, and fits the decisions' own effects
_LATER_PASSES = 2
_STEPS = 6  # of each perceptron in a pass
_ACCURACY = 1 / 30  # of delta or a margin: a noise-free output is fitted no closer than this
_LEAST_NOISE = 0.5  # of what the last residuals showed; a perceptron that claims less has fitted the noise
_LEAST_FREEDOM = 8  # well-determined weights, beyond the plane's, in a perceptron that has found a shape
_GROWTH_TO_RESTART = 4  # times the runs at the last start; a restart takes as long as two later fits


class ResponseSurface:
    """The output `name`, as the mean of `size` perceptrons plus any `own` effects of each decision.

    Errors under `tolerance`, in its own units, hardly matter.
    """

    def __init__(
        self, name: str, tolerance: float, encoding: Encoding | GridEncoding, size: int, rng: np.random.Generator
    ) -> None:
        self.name = name
        self.tolerance = tolerance
        self.encoding = encoding
        self.members = [MultilayerPerceptron.drawn(len(encoding.kinds), encoding.upper, rng) for _ in range(size)]
        self.own = encoding.own_effects()
        self.centre = 0.0
        self.spread = 0.0  # until the first fit
        self._noise: Noise
        self._rng = rng
        self._size_at_start = 0  # the replications that the perceptrons were first fitted to

    def difference_variance(self, share_of_axes: float) -> float:
        """Of one replication's difference between two contenders, were they apart on only that share of the axes."""
        return (self._noise.difference - (1 - share_of_axes) * self._noise.from_distance) * self.spread**2

    @property
    def is_flat(self) -> bool:
        """Whether the perceptrons are hardly more than planes.

        Runs that are mostly noise shrink their weights to 0, and from there no later runs can move them.
        """
        beyond_planes = [member.freedom - member.n_inputs for member in self.members]
        return bool(np.median(beyond_planes) < _LEAST_FREEDOM)

    def replications_for(self, error: float, *, in_differences: bool) -> float:
        """About how many it takes to err by that much: a fit with d free weights errs by sqrt(d variance / n).

        Noise that decisions share hinders learning a level, and not `in_differences`.
        """
        variance = self._noise.difference / 2 if in_differences else self._noise.level
        freedom = np.mean([member.freedom for member in self.members])
        return float(freedom * variance * (self.spread / error) ** 2)

    def usual_error(self, replications: int) -> float:
        """Of an estimated difference, after that many replications. It is never under the accuracy aimed for."""
        needed_for_tolerance = 2 * self.replications_for(self.tolerance, in_differences=True)
        return self.tolerance * max(_ACCURACY, math.sqrt(needed_for_tolerance / replications))

    def fit(self, observed: Observed, relevance: Floats) -> None:
        """Learn from all the runs so far. `relevance` is 1 for an entry whose accuracy matters, and less for others."""
        size = int(observed.replications.sum())
        if not self.spread:
            self._set_scale(observed, relevance * observed.replications)
        elif self.is_flat and size >= _GROWTH_TO_RESTART * self._size_at_start:
            self._restart(observed)
        is_first = not self._size_at_start
        if is_first:
            self._size_at_start = size
        encoding = self.encoding
        inputs = encoding.inputs(observed)
        settings = encoding.settings_at(observed)
        targets = (observed.means[self.name] - self.centre) / self.spread
        least = (_ACCURACY * self.tolerance / self.spread) ** 2
        residuals = targets - self._shared(inputs)
        for _ in range(_FIRST_PASSES if is_first else _LATER_PASSES):
            own = self.own.at(observed) if self.own else 0.0
            self._noise = estimate_noise(observed, settings, residuals - own, relevance, least)
            runs = Runs(inputs, encoding.kinds, targets - own, self._noise.whitening, _LEAST_NOISE)
            for member in self.members:
                member.fit(runs, _STEPS)
            residuals = targets - self._shared(inputs)
            if self.own:
                self.own.fit(observed, residuals, self._noise)

    def _restart(self, observed: Observed) -> None:
        """Draw new perceptrons. Where settings have sizes, they get a try at what the own effects had explained."""
        self.members = [MultilayerPerceptron.drawn(member.n_inputs, member.upper, self._rng) for member in self.members]
        self._size_at_start = 0
        if not np.isin(self.encoding.settings_at(observed), (0, 1)).all():
            self.own = self.encoding.own_effects()

    def _set_scale(self, observed: Observed, weights: Floats) -> None:
        values = observed.means[self.name]
        self.centre = float(np.average(values, weights=weights))
        deviation = float(np.sqrt(np.average((values - self.centre) ** 2, weights=weights)))
        self.spread = max(self.tolerance, deviation)

    def _shared(self, inputs: Floats) -> Floats:
        return np.mean([member.predict(inputs) for member in self.members], axis=0)
