"""Fitting every family to the data, and blending them by their errors on rows that they did not see."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.blend import Blend
from simselect_core.policies.kernel import Kernel
from simselect_core.policies.polynomial import Polynomial
from simselect_core.policies.trees import Trees
from simselect_training.metamodels import export
from simselect_training.metamodels.estimators import booster
from simselect_training.methods.auto.dense.data import Data, centred
from simselect_training.methods.auto.dense.screening import MOST_FEATURES, screen
from simselect_training.methods.auto.dense.series import fit_series
from simselect_training.methods.auto.dense.smoother import Smoother, fit_smoother

_MOST_BOOSTED = 10
_LEAST_SHARE, _LEAST_TREE_GAIN = 0.1, 0.02


@dataclass(frozen=True)
class Learned:
    rule: Blend
    shares: dict[str, float]  # of each family in the blend
    error: float  # the held-out root mean square error of a contending decision's contrast, noise included


def learn(data: Data, separately: bool, delta: float, rng: np.random.Generator) -> Learned:
    """`separately` says that decisions share little noise, so that their own outputs are as clean as contrasts."""
    separately = separately and data.outputs.shape[1] <= _MOST_BOOSTED
    used: Indices = np.arange(data.z.shape[1])
    polynomials = {}
    if len(used) > min(MOST_FEATURES, len(data.z) // 4):
        used, polynomials["sparse"] = screen(data, separately)
    data = replace(data, weights=_precisions(data, fit_series(data, used).held_out, used))
    polynomials["polynomial"] = fit_series(data, used)
    smoother = fit_smoother(data, used, rng)
    held_out = {name: fit.held_out for name, fit in polynomials.items()} | {"kernel": smoother.held_out}
    focus = _contention(np.median(list(held_out.values()), axis=0), data, delta)
    shares, errors = _stack(held_out, data, focus, slice(None))

    trial, seed = np.arange(len(data.z)) % 4 == 0, int(rng.integers(2**31))
    held_out["boosting"] = centred(_boosted(data, ~trial, separately, seed).scores(data.z))
    with_trees, tree_errors = _stack(held_out, data, focus, trial)
    gain = errors[trial] - tree_errors
    trees = None
    if with_trees["boosting"] and gain.mean() > max(
        _LEAST_TREE_GAIN * tree_errors.mean(), gain.std() / trial.sum() ** 0.5
    ):
        shares, errors, trees = with_trees, tree_errors, _boosted(data, np.ones_like(trial), separately, seed)
    rule = _blend(shares, {name: fit.part for name, fit in polynomials.items()}, smoother.part, trees, data.z)
    rule = replace(rule, polynomial=_with_level(rule.polynomial, data, used))
    return Learned(
        rule, {name: round(share, 3) for name, share in shares.items() if share}, float(np.sqrt(errors.mean()))
    )


def _with_level(contrasts: Polynomial, data: Data, used: Indices) -> Polynomial:
    """`contrasts` plus a polynomial for the decisions' common level, so that scores are means. It changes no choice."""
    level = data.outputs.mean(axis=1)
    mirrored = replace(data, outputs=np.column_stack([level, -level]))  # whose first contrast is the level itself
    fitted = fit_series(mirrored, used).part
    width = max(contrasts.terms.shape[1], fitted.terms.shape[1])
    padded = [np.pad(p.terms, [(0, 0), (0, width - p.terms.shape[1])], constant_values=-1) for p in (contrasts, fitted)]
    terms, places = np.unique(np.concatenate(padded), axis=0, return_inverse=True)
    coefficients = np.zeros((len(terms), len(contrasts.intercepts)))
    np.add.at(coefficients, places[: len(contrasts.terms)], contrasts.coefficients)
    np.add.at(coefficients, places[len(contrasts.terms) :], fitted.coefficients[:, :1])
    return Polynomial(terms, coefficients, contrasts.intercepts + fitted.intercepts[0])


def _precisions(data: Data, predictions: Floats, used: Indices) -> Floats:
    """The rows' weights, divided by a log-quadratic model of the residual variance, kept within moderate limits."""
    squares = ((data.contrasts - predictions) ** 2).mean(axis=1) * data.weights
    if not squares.any() or len(squares) < 200:
        return data.weights
    squares = np.minimum(squares, np.quantile(squares, 0.998)) / squares.mean() + 1e-3
    z = np.clip(data.z[:, used], -3, 3)
    x, log_variance = np.column_stack([np.ones(len(z)), z, z**2 / 2]), np.zeros(len(z))
    solver = np.linalg.solve(x.T @ x + 30 * np.diag(np.arange(x.shape[1]) > 0), x.T)
    for _ in range(8):  # Fisher scoring for a gamma regression, damped
        log_variance = np.clip(x @ (solver @ (log_variance + 0.6 * (squares / np.exp(log_variance) - 1))), -4, 4)
    weights = data.weights / (np.exp(log_variance) + 0.25)
    return weights / weights.mean()


def _contention(predictions: Floats, data: Data, delta: float) -> Floats:
    """How much each row's each decision matters: an error in one that is far behind changes no choice."""
    behind = predictions.max(axis=1, keepdims=True) - predictions
    scale = max(delta, float(np.median(np.partition(behind, 1, axis=1)[:, 1])))
    return np.exp(-behind / (2 * scale)) + 0.01


def _stack(
    held_out: dict[str, Floats], data: Data, focus: Floats, rows: slice | np.ndarray
) -> tuple[dict[str, float], Floats]:
    """Shares, summing to one, that best predict the contending decisions' differences; and each row's error then."""
    focus = focus[rows]

    def misses(predictions: Floats) -> Floats:
        errors = (predictions - data.contrasts)[rows]
        errors -= np.average(errors, axis=1, weights=focus, keepdims=True)
        return (errors * np.sqrt(focus * data.weights[rows, None] / focus.mean())).ravel()

    errors = np.column_stack([misses(predictions) for predictions in held_out.values()])
    scale = np.linalg.norm(errors, axis=0).min() or 1.0
    shares = nnls(np.vstack([errors / scale, np.ones(errors.shape[1])]), np.r_[np.zeros(len(errors)), 1])[0]
    shares[shares < _LEAST_SHARE * shares.sum()] = 0
    shares /= shares.sum()
    return dict(zip(held_out, shares.tolist())), ((errors @ shares) ** 2).reshape(focus.shape).mean(axis=1)


def _boosted(data: Data, rows: np.ndarray, separately: bool, seed: int) -> Trees:
    p = data.outputs.shape[1]
    loadings = np.eye(p) if p <= _MOST_BOOSTED else data.axes[:, :_MOST_BOOSTED].T
    outputs = (data.outputs if separately else data.contrasts)[rows]
    spread, z = float(outputs.std(axis=0).max()) or 1.0, data.z[rows].astype(np.float32)
    level = outputs.mean(axis=0)
    responses = (outputs - level) @ loadings.T / spread
    rule = export.trees([booster(len(z), 150, seed).fit(z, response) for response in responses.T], spread * loadings, z)
    return replace(rule, intercepts=rule.intercepts + level)


def _blend(
    shares: dict[str, float], polynomials: dict[str, Polynomial], smoother: Smoother, trees: Trees | None, z: Floats
) -> Blend:
    p, width = len(smoother.kernel.intercepts), max(part.terms.shape[1] for part in polynomials.values())
    terms, intercepts = [np.empty((0, width), np.int64)], np.zeros(p)
    coefficients: list[Floats] = [np.empty((0, p))]
    for name, part in polynomials.items():
        if shares[name]:
            terms.append(np.pad(part.terms, [(0, 0), (0, width - part.terms.shape[1])], constant_values=-1))
            coefficients.append(shares[name] * part.coefficients)
            intercepts += shares[name] * part.intercepts
    kernel, share = smoother.kernel, shares["kernel"]
    kept = slice(None if share else 0)
    kernel = Kernel(kernel.centres[kept], share * kernel.weights[kept], share * kernel.intercepts, kernel.shape)
    if trees is None:
        none = np.empty(0, np.int32)
        trees = Trees(none, none, np.empty(0), none.reshape(0, 2), np.empty(0), 0, np.empty((0, p)), np.zeros(p))
    else:
        trees = replace(trees, value=shares["boosting"] * trees.value, intercepts=shares["boosting"] * trees.intercepts)
    polynomial = Polynomial(np.concatenate(terms), np.concatenate(coefficients), intercepts)
    low, high = z.min(axis=0), z.max(axis=0)
    return Blend(polynomial, kernel, smoother.relevance, trees, np.array([low, high]))
