"""A plane plus a small neural network, fitted to noisy data by MacKay's (1992) evidence framework.

Levenberg-Marquardt steps minimise the squared errors plus a penalty on each group of weights. Between steps the noise
and the penalties are set to those that make the data most likely, so nothing is held out and nothing is tuned, and an
input that does not matter is switched off. scikit-learn's perceptron can do neither that nor allow for shared noise.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.grid_network import squareplus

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
_LEAST_SPARE_SHARE = 0.25  # of the entries are taken to be left for estimating the noise, however free the fit


@dataclass(frozen=True)
class Activation:
    """What a unit does to its input, and the slope of that as a function of the unit's value."""

    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]


TANH = Activation(np.tanh, lambda values: 1 - values**2)
SQUAREPLUS = Activation(squareplus, lambda values: values**2 / (values**2 + 0.25))


@dataclass(frozen=True)
class UpperLayer:
    """The second hidden layer. It reads the first, and the last `n_direct` of the perceptron's inputs."""

    n_units: int = UNITS
    activation: Activation = TANH
    n_direct: int = 0


@dataclass(frozen=True)
class Runs:
    """What a perceptron learns from. Each entry is one decision's mean output at one row.

    `inputs` and `targets` have about unit spread. `kinds` numbers the inputs, and those of one kind share a penalty.
    `whitening` times the targets' noise is independent, and of one variance, which is `least_noise` or more.
    """

    inputs: Floats
    kinds: Indices
    targets: Floats
    whitening: sparse.csr_array
    least_noise: float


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
    direct: Floats


@dataclass
class MultilayerPerceptron:
    """It keeps its weights, so a fit to more data goes on from the last.

    Attributes
    ----------
    noise : float
        The variance of a whitened entry.
    freedom : float
        How many of the weights the data determine.
    """

    n_inputs: int
    upper: UpperLayer
    vector: Floats = field(init=False)
    noise: float = 1.0
    freedom: float = 0.0
    _penalties: Floats | None = None
    _steps: int = 0

    @classmethod
    def drawn(cls, n_inputs: int, upper: UpperLayer, rng: np.random.Generator) -> "MultilayerPerceptron":
        """With random first weights."""
        perceptron = cls(n_inputs, upper)
        perceptron.vector = np.zeros(perceptron._ends[-1])
        layers = perceptron.layers(perceptron.vector)
        layers.first[:] = rng.normal(0, 1 / np.sqrt(n_inputs), layers.first.shape)
        layers.first_biases[:] = rng.normal(0, 0.5, UNITS)
        layers.second[:] = rng.normal(0, 1 / np.sqrt(UNITS), layers.second.shape)
        layers.last[:] = rng.normal(0, 1 / upper.n_units, upper.n_units)
        layers.direct[:] = rng.normal(0, 1 / np.sqrt(n_inputs), layers.direct.shape)
        return perceptron

    def layers(self, vector: np.ndarray) -> Layers:
        """The parts of `vector`, which is laid out as the weights are."""
        spans = zip([0, *self._ends], self._ends, self._shapes)
        return Layers(*(vector[start:stop].reshape(shape) for start, stop, shape in spans))

    def predict(self, inputs: Floats) -> Floats:
        """The fitted value for each row of `inputs`."""
        return self._forward(self.vector, inputs)[-1]

    def fit(self, runs: Runs, steps: int) -> None:
        """Take up to `steps` steps."""
        groups = self._groups(runs.kinds)
        if self._penalties is None:
            self._penalties = _first_penalties(groups)
        residuals = self._residuals(self.vector, runs)
        self._estimate_noise(residuals, runs.least_noise)
        damping = _FIRST_DAMPING
        for step in range(steps):
            jacobian = runs.whitening @ self._jacobian(runs.inputs)
            curvature = jacobian.T @ jacobian / self.noise
            penalties = self._penalties[groups]
            slope = jacobian.T @ residuals / self.noise - penalties * self.vector
            loss = self._loss(self.vector, residuals, penalties)
            for _ in range(_MOST_TRIES):
                trial = self.vector + _solve(curvature, penalties + damping, slope)
                trial_residuals = self._residuals(trial, runs)
                progress = loss - self._loss(trial, trial_residuals, penalties)
                if progress > 0:
                    break
                damping *= _DAMPING_FACTOR
            else:
                continue
            damping /= _DAMPING_FACTOR
            self.vector = trial
            residuals = trial_residuals
            self._steps += 1
            if self._steps > _STEPS_BEFORE_ADAPTING:
                self._estimate_penalties(curvature, groups)
            self._estimate_noise(residuals, runs.least_noise)
            if progress < _SETTLED and step > _STEPS_BEFORE_ADAPTING:
                return

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        n_upper = self.upper.n_units
        hidden = [(self.n_inputs, UNITS), (UNITS,), (UNITS, n_upper), (n_upper,), (n_upper,)]
        return [*hidden, (self.n_inputs,), (1,), (self.upper.n_direct, n_upper)]

    @cached_property
    def _ends(self) -> list[int]:
        return list(itertools.accumulate(map(math.prod, self._shapes)))

    def _groups(self, kinds: Indices) -> Indices:
        """The number of each weight's penalty. 0 is the plane's, which stays as it is."""
        groups = np.zeros(len(self.vector), np.int64)
        layers = self.layers(groups)
        layers.first_biases[:] = 1
        layers.second[:] = layers.second_biases[:] = 2
        layers.last[:] = 3
        layers.first[:] = 4 + kinds[:, None]
        layers.direct[:] = groups.max() + 1
        return groups

    def _forward(self, vector: Floats, inputs: Floats) -> tuple[Floats, Floats, Floats]:
        """Both hidden layers, and the predictions."""
        layers = self.layers(vector)
        lower = np.tanh(inputs @ layers.first + layers.first_biases)
        direct = self._direct(inputs) @ layers.direct
        upper = self.upper.activation.value(lower @ layers.second + layers.second_biases + direct)
        return lower, upper, upper @ layers.last + inputs @ layers.slopes + layers.level

    def _direct(self, inputs: Floats) -> Floats:
        return inputs[:, self.n_inputs - self.upper.n_direct :]

    def _residuals(self, vector: Floats, runs: Runs) -> Floats:
        """Whitened."""
        return runs.whitening @ (runs.targets - self._forward(vector, runs.inputs)[-1])

    def _jacobian(self, inputs: Floats) -> Floats:
        """Entries by weights: the slope of each prediction."""
        layers = self.layers(self.vector)
        lower, upper, _ = self._forward(self.vector, inputs)
        by_upper = layers.last * self.upper.activation.slope(upper)
        by_lower = by_upper @ layers.second.T * TANH.slope(lower)
        size = len(lower)
        by_first = np.einsum("ni,nj->nij", inputs, by_lower).reshape(size, -1)
        by_second = np.einsum("ni,nj->nij", lower, by_upper).reshape(size, -1)
        by_direct = np.einsum("ni,nj->nij", self._direct(inputs), by_upper).reshape(size, -1)
        return np.hstack([by_first, by_lower, by_second, by_upper, upper, inputs, np.ones((size, 1)), by_direct])

    def _loss(self, vector: Floats, residuals: Floats, penalties: Floats) -> float:
        """Minus the log posterior."""
        return float(residuals @ residuals / self.noise + penalties @ vector**2) / 2

    def _estimate_noise(self, residuals: Floats, least_noise: float) -> None:
        spare = max(len(residuals) - self.freedom, _LEAST_SPARE_SHARE * len(residuals))
        self.noise = max(least_noise, float(residuals @ residuals) / spare)

    def _estimate_penalties(self, curvature: Floats, groups: Indices) -> None:
        """Each group's penalty becomes the number of its weights that the data determine, over their sum of squares."""
        assert self._penalties is not None, "fit sets them"
        penalties = self._penalties[groups]
        variances = _inverse_diagonal(curvature, penalties)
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
    """Solve (curvature + diagonal) x = right."""
    factor = _cholesky(curvature, diagonal)
    if factor is None:
        return np.linalg.lstsq(curvature + np.diag(diagonal), right)[0]
    return lapack.dpotrs(factor, right)[0]


def _inverse_diagonal(curvature: Floats, diagonal: Floats) -> Floats:
    """The diagonal of the inverse of curvature + diagonal."""
    factor = _cholesky(curvature, diagonal)
    if factor is None:
        return np.diag(np.linalg.pinv(curvature + np.diag(diagonal), hermitian=True))
    inverse_factor, _ = lapack.dtrtri(factor, overwrite_c=True)
    return np.einsum("ij,ij->i", inverse_factor, inverse_factor)


def _cholesky(curvature: Floats, diagonal: Floats) -> Floats | None:
    """The upper factor of curvature + diagonal; None if rounding leaves that short of positive, as tiny noise can."""
    matrix = curvature.copy().T  # the same, in the order that LAPACK needs no further copy of
    matrix[np.diag_indices(len(matrix))] += diagonal
    factor, failed = lapack.dpotrf(matrix, overwrite_a=True)
    return None if failed else factor
