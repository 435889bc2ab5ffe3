"""Hashes of table rows, by which a model file remembers the rows that it has used."""

import hashlib

import numpy as np

from simselect_core.arrays import Array, Floats
from simselect_core.covariates.schema import Schema

_LARGEST_SINGLE = 1e38  # just within single precision
_MIXERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)  # SplitMix64's multipliers; model files hold digests made with them


def row_digests(rows: Floats, schema: Schema) -> Array:
    """A hash of each row that depends on neither the order of columns nor that of categories."""
    total = np.zeros(len(rows), np.uint64)
    for covariate, column in zip(schema.covariates, rows.T):
        if covariate.categories:
            category_bits = np.array([_text_bits(str(category)) for category in covariate.categories])
            bits = category_bits[column.astype(int)]
        else:
            bits = _number_bits(column)
        total += _mixed(bits ^ _text_bits(covariate.name))
    return total.view(np.int64)


def number_digests(rows: Floats) -> Array:
    """A hash of each row of plain numbers, for telling which are equal."""
    total = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        total = _mixed(total + _number_bits(column))
    return total.view(np.int64)


def singles(numbers: Floats) -> Array:
    """In single precision, in which numbers that were saved again with fewer digits are still equal."""
    rounded = np.clip(numbers, -_LARGEST_SINGLE, _LARGEST_SINGLE).astype(np.float32)
    rounded += 0  # turns -0.0 into 0.0
    return rounded


def occurrences(digests: Array) -> Array:
    """For each digest, how many equal ones come before it."""
    order = np.argsort(digests, kind="stable")
    ordered = digests[order]
    earlier = np.empty(len(digests), np.int64)
    earlier[order] = np.arange(len(digests)) - np.searchsorted(ordered, ordered)
    return earlier


def partners(wanted: Array, digests: Array) -> Array:
    """For each of `wanted`, the position of an equal one among `digests`, or -1. No position is given twice."""
    order = np.argsort(digests, kind="stable")
    ordered = digests[order]
    places = np.searchsorted(ordered, wanted) + occurrences(wanted)
    found = places < np.searchsorted(ordered, wanted, side="right")
    positions = np.full(len(wanted), -1)
    positions[found] = order[places[found]]
    return positions


def _text_bits(text: str) -> np.uint64:
    digest = hashlib.sha256(text.encode(errors="replace")).digest()
    return np.frombuffer(digest, "<u8")[0]


def _number_bits(column: Floats) -> Array:
    return singles(column).view(np.uint32).astype(np.uint64)


def _mixed(bits: Array) -> Array:
    """Shift and multiply, after the manner of SplitMix64, so that close values get unrelated bits."""
    for multiplier in _MIXERS:
        bits = (bits ^ (bits >> 29)) * np.uint64(multiplier)
    return bits ^ (bits >> 31)
