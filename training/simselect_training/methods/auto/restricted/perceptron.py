"""A plane plus a small neural network, fitted to noisy data by MacKay's (1992) evidence framework.

Levenberg-Marquardt steps minimise the squared errors plus a penalty on each group of weights. Between steps the noise
and the penalties are set to those that make the data most likely, so nothing is held out and nothing is tuned, and an
input that does not matter is switched off. scikit-learn's perceptron can do neither that nor allow for shared noise.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from simselect_core.arrays import Floats, Indices

# All were chosen by trial, on queues, stock policies and chance constraints.
UNITS = 10  # in each hidden layer; a step's time grows with the fourth power
_FIRST_PENALTY = 1.0  # on weights, for inputs and outputs of unit spread
_PLANE_PENALTY = 1e-2  # the plane is left almost free
_LARGEST_PENALTY = 1e6  # as good as switched off
_PENALTY_FIRMNESS = 1.0  # a small penalty counts as this many well-determined weights, so no group dies too soon
_STEPS_BEFORE_ADAPTING = 4  # a network that has not begun to fit makes all its weights look useless
_FIRST_DAMPING = 10.0
_DAMPING_FACTOR = 4  # by which it falls after a good step, and rises after a bad one
_MOST_TRIES = 8  # at one step
_SETTLED = 0.1  # a step that lowers minus the log posterior by less ends the fit
_MOST_SHARED = 0.97  # of a row's mean residual that is put down to shared noise; the rest keeps the level in the fit


@dataclass(frozen=True)
class Runs:
    """What a perceptron learns from. Each entry is one decision's mean output at one row; a row's entries are adjacent.

    `inputs` and `targets` have about unit spread. `weights` are relative precisions. `kinds` numbers the inputs, and
    those of one kind share a penalty. `offsets` says which of `n_offsets` intercepts each entry has.
    """

    inputs: Floats
    kinds: Indices
    offsets: Indices
    n_offsets: int
    rows: Indices
    targets: Floats
    weights: Floats


@dataclass
class Layers:
    """Views of a perceptron's one vector of weights."""

    first: Floats
    first_biases: Floats
    second: Floats
    second_biases: Floats
    last: Floats
    slopes: Floats
    level: Floats
    intercepts: Floats


@dataclass
class Perceptron:
    """It keeps its weights, so a fit to more data goes on from the last.

    Attributes
    ----------
    noise : float
        The variance of an entry of weight 1, apart from what its row shares.
    shared : float
        The variance of what a row's entries share, over `noise`.
    freedom : float
        How many of the weights the data determine.
    """

    n_inputs: int
    n_offsets: int
    vector: Floats = field(init=False)
    noise: float = 1.0
    freedom: float = 0.0
    shared: float = 0.0
    _penalties: Floats | None = None

    def start(self, rng: np.random.Generator) -> None:
        """Draw the first weights."""
        self.vector = np.zeros(sum(int(np.prod(shape)) for shape in self._shapes))
        layers = self.layers(self.vector)
        layers.first[:] = rng.normal(0, 1 / np.sqrt(self.n_inputs), layers.first.shape)
        layers.first_biases[:] = rng.normal(0, 0.5, UNITS)
        layers.second[:] = rng.normal(0, 1 / np.sqrt(UNITS), layers.second.shape)
        layers.last[:] = rng.normal(0, 1 / UNITS, UNITS)

    def layers(self, vector: np.ndarray) -> Layers:
        """The parts of `vector`, which is laid out as the weights are."""
        ends = np.cumsum([int(np.prod(shape)) for shape in self._shapes])
        return Layers(*(part.reshape(shape) for part, shape in zip(np.split(vector, ends[:-1]), self._shapes)))

    def predict(self, runs: Runs) -> Floats:
        """The fitted value of each entry."""
        return self._forward(self.vector, runs)[-1]

    def fit(self, runs: Runs, steps: int, least_noise: float) -> None:
        """Take up to `steps` steps. The noise is never taken to be under `least_noise`, which is accuracy enough."""
        groups = self._groups(runs.kinds)
        is_new = self._penalties is None
        if self._penalties is None:
            self._penalties = _first_penalties(groups)
        residuals = runs.targets - self.predict(runs)
        self._estimate_noise(runs, residuals, least_noise)
        damping = _FIRST_DAMPING
        for step in range(steps):
            jacobian = self._whitened(self._jacobian(runs), runs)
            curvature = jacobian.T @ jacobian / self.noise
            penalties = self._penalties[groups]
            slope = jacobian.T @ self._whitened(residuals, runs) / self.noise - penalties * self.vector
            loss = self._loss(self.vector, residuals, runs, penalties)
            for _ in range(_MOST_TRIES):
                trial = self.vector + _solve(curvature, penalties + damping, slope)
                trial_residuals = runs.targets - self._forward(trial, runs)[-1]
                progress = loss - self._loss(trial, trial_residuals, runs, penalties)
                if progress > 0:
                    break
                damping *= _DAMPING_FACTOR
            else:
                continue
            damping /= _DAMPING_FACTOR
            self.vector = trial
            residuals = trial_residuals
            if not is_new or step >= _STEPS_BEFORE_ADAPTING:
                self._estimate_penalties(curvature, groups)
            self._estimate_noise(runs, residuals, least_noise)
            if progress < _SETTLED and step > _STEPS_BEFORE_ADAPTING:
                return

    @property
    def _shapes(self) -> list[tuple[int, ...]]:
        hidden = [(self.n_inputs, UNITS), (UNITS,), (UNITS, UNITS), (UNITS,), (UNITS,)]
        return [*hidden, (self.n_inputs,), (1,), (self.n_offsets,)]

    def _groups(self, kinds: Indices) -> Indices:
        """The number of each weight's penalty. 0 is the plane's, which stays as it is."""
        groups = np.zeros(len(self.vector), np.int64)
        layers = self.layers(groups)
        layers.first_biases[:] = 1
        layers.second[:] = layers.second_biases[:] = 2
        layers.last[:] = 3
        layers.intercepts[:] = 4
        layers.first[:] = 5 + kinds[:, None]
        return groups

    def _forward(self, vector: Floats, runs: Runs) -> tuple[Floats, Floats, Floats]:
        """Both hidden layers, and the predictions."""
        layers = self.layers(vector)
        lower = np.tanh(runs.inputs @ layers.first + layers.first_biases)
        upper = np.tanh(lower @ layers.second + layers.second_biases)
        plane = runs.inputs @ layers.slopes + layers.level + layers.intercepts[runs.offsets]
        return lower, upper, upper @ layers.last + plane

    def _jacobian(self, runs: Runs) -> Floats:
        """Entries by weights: the slope of each prediction."""
        layers = self.layers(self.vector)
        lower, upper, _ = self._forward(self.vector, runs)
        by_upper = layers.last * (1 - upper**2)
        by_lower = by_upper @ layers.second.T * (1 - lower**2)
        size = len(lower)
        by_first = (runs.inputs[:, :, None] * by_lower[:, None]).reshape(size, -1)
        by_second = (lower[:, :, None] * by_upper[:, None]).reshape(size, -1)
        by_intercept = runs.offsets[:, None] == np.arange(self.n_offsets)
        by_plane = [runs.inputs, np.ones((size, 1)), by_intercept]
        return np.hstack([by_first, by_lower, by_second, by_upper, upper, *by_plane])

    def _whitened(self, values: Floats, runs: Runs) -> Floats:
        """`values` scaled by precision, less most of what each row's entries share, as in a random-effects model."""
        column = (slice(None), *[None] * (values.ndim - 1))
        if self.shared > 0:
            totals = np.bincount(runs.rows, runs.weights)
            starts = np.searchsorted(runs.rows, np.arange(len(totals)))
            means = np.add.reduceat(values * runs.weights[column], starts) / totals[column]
            shares = np.minimum(1 - 1 / np.sqrt(1 + self.shared * totals), _MOST_SHARED)
            values = values - (shares[column] * means)[runs.rows]
        return values * np.sqrt(runs.weights)[column]

    def _loss(self, vector: Floats, residuals: Floats, runs: Runs, penalties: Floats) -> float:
        """Minus the log posterior."""
        return float((self._whitened(residuals, runs) ** 2).sum() / self.noise + penalties @ vector**2) / 2

    def _estimate_noise(self, runs: Runs, residuals: Floats, least_noise: float) -> None:
        """By an analysis of variance within and between rows."""
        totals = np.bincount(runs.rows, runs.weights)
        means = np.bincount(runs.rows, runs.weights * residuals) / totals
        repeats = len(residuals) - len(totals)
        if repeats > 2 * self.freedom:
            scatter = float(runs.weights @ (residuals - means[runs.rows]) ** 2)
            within = max(least_noise, scatter / (repeats - self.freedom))
            self.shared = max(0.0, float((totals @ means**2 / within - len(totals)) / totals.sum()))
        squares = float((self._whitened(residuals, runs) ** 2).sum())
        self.noise = max(least_noise, squares / max(len(residuals) - self.freedom, len(residuals) / 4))

    def _estimate_penalties(self, curvature: Floats, groups: Indices) -> None:
        """Each group's penalty becomes the number of its weights that the data determine, over their sum of squares."""
        assert self._penalties is not None, "fit sets them"
        penalties = self._penalties[groups]
        variances = np.diag(_solve(curvature, penalties, np.eye(len(groups))))
        determined = np.bincount(groups, np.clip(1 - penalties * variances, 0, 1))
        squares = np.bincount(groups, self.vector**2)
        self.freedom = float(determined.sum())
        firmness = _PENALTY_FIRMNESS / (1 + self._penalties / _FIRST_PENALTY)
        estimates = (determined + firmness) / (squares + firmness / self._penalties)
        self._penalties[1:] = np.minimum(estimates[1:], _LARGEST_PENALTY)


def _first_penalties(groups: Indices) -> Floats:
    penalties = np.full(groups.max() + 1, _FIRST_PENALTY)
    penalties[0] = _PLANE_PENALTY
    return penalties


def _solve(curvature: Floats, diagonal: Floats, right: Floats) -> Floats:
    """Solve (curvature + diagonal) x = right. Rounding can leave that short of positive when the noise is tiny."""
    matrix = curvature + np.diag(diagonal)
    try:
        return cho_solve(cho_factor(matrix, check_finite=False), right, check_finite=False)
    except LinAlgError:
        return np.linalg.lstsq(matrix, right)[0]
