"""Surfaces as a policy's plain arrays."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simselect_core.arrays import Floats, Indices
from simselect_core.policies.grid_network import GridNetwork
from simselect_core.policies.network import Network
from simselect_training.methods.auto.joint.encoding import Encoding
from simselect_training.methods.auto.joint.grid_encoding import GridEncoding
from simselect_training.methods.auto.joint.observed import Observed
from simselect_training.methods.auto.joint.perceptron import UNITS
from simselect_training.methods.auto.joint.surfaces import ResponseSurface

# Estimates are held to the range that was seen. That would turn the objective's best into ties, so it gets this many
# times the range's width on either side.
_ROOM_FOR_OBJECTIVE = 1


def as_network(
    surfaces: Sequence[ResponseSurface], observed: Observed, sign: float, only: int | None = None
) -> Network:
    """The first surface is the objective's. With `only`, that one member of each stands for its surface."""
    encoding = surfaces[0].encoding
    assert isinstance(encoding, Encoding), "the decisions are listed"
    n_features = observed.features.shape[1]
    n_used = len(encoding.used)
    own = np.stack([surface.spread * surface.own.weights.T for surface in surfaces if surface.own], axis=-1)
    slopes = np.zeros((n_features, len(surfaces)))
    intercepts = own[0] + [surface.centre for surface in surfaces]
    parts: dict[str, list[Floats]] = defaultdict(list)  # of the network, each with an item for every member
    for position, surface in enumerate(surfaces):
        members = surface.members if only is None else [surface.members[only]]
        share = surface.spread / len(members)
        for member in members:
            layers = member.layers(member.vector)
            from_features = np.zeros((n_features, UNITS))
            from_features[encoding.used] = layers.first[:n_used]
            parts["first"].append(from_features)
            parts["entries"].append(encoding.codes @ layers.first[n_used:] + layers.first_biases)
            parts["second"].append(layers.second)
            parts["biases"].append(layers.second_biases)
            parts["last"].append(layers.last)
            parts["loadings"].append(share * np.eye(len(surfaces))[position])
            slopes[encoding.used, position] += share * layers.slopes[:n_used]
            intercepts[:, position] += share * (encoding.codes @ layers.slopes[n_used:] + layers.level)

    limits, ranges = _limits_and_ranges(surfaces, observed)
    stacked: dict[str, Any] = {name: np.array(items) for name, items in parts.items()}
    network = Network(**stacked, slopes=slopes, intercepts=intercepts, limits=limits, ranges=ranges, sign=sign)
    if not own[1:].any():
        return network
    basis = encoding.basis
    return replace(network, used=encoding.used, centres=basis.centres, reach=basis.reach, own=own[1:].copy())


def as_grid_network(
    surfaces: Sequence[ResponseSurface],
    observed: Observed,
    sign: float,
    starts: Indices,
    moves: Indices,
    only: int | None = None,
) -> GridNetwork:
    """As `as_network`, for a large grid that is searched from `starts` by `moves`."""
    encoding = surfaces[0].encoding
    assert isinstance(encoding, GridEncoding), "the decisions are not listed"
    n_features = observed.features.shape[1]
    n_inputs = n_features + encoding.codes.width
    read = np.concatenate([encoding.used, np.arange(n_features, n_inputs)])
    slopes = np.zeros((n_inputs, len(surfaces)))
    intercepts = np.array([surface.centre for surface in surfaces])
    parts: dict[str, list[Floats]] = defaultdict(list)
    for position, surface in enumerate(surfaces):
        members = surface.members if only is None else [surface.members[only]]
        for member in members:
            layers = member.layers(member.vector)
            first = np.zeros((n_inputs, UNITS))
            first[read] = layers.first
            parts["first"].append(first)
            for name in ("first_biases", "second", "direct", "second_biases", "last"):
                parts[name].append(getattr(layers, name))
            parts["loadings"].append(np.eye(len(surfaces))[position] / len(members))
            slopes[read, position] += layers.slopes / len(members)
            intercepts[position] += surface.spread * layers.level.item() / len(members)

    limits, ranges = _limits_and_ranges(surfaces, observed)
    return GridNetwork(
        encoding.codes,
        starts,
        moves,
        **{name: np.array(items) for name, items in parts.items()},
        slopes=slopes,
        intercepts=intercepts,
        spreads=np.array([surface.spread for surface in surfaces]),
        limits=limits,
        ranges=ranges,
        sign=sign,
    )


def _limits_and_ranges(surfaces: Sequence[ResponseSurface], observed: Observed) -> tuple[Floats, Floats]:
    """The least and the largest that each feature, and each estimate, is held to."""
    limits = np.array([observed.features.min(axis=0), observed.features.max(axis=0)])
    rooms = [_ROOM_FOR_OBJECTIVE] + [0] * (len(surfaces) - 1)
    ranges = np.array([_range(observed.means[s.name], room) for s, room in zip(surfaces, rooms)]).T.copy()
    return limits, ranges


def _range(values: Floats, room: float) -> tuple[float, float]:
    extra = room * float(np.ptp(values))
    return float(values.min()) - extra, float(values.max()) + extra
