"""The user's values as JSON data, for model files, replies and other processes."""

import json
from typing import Any

import numpy as np


def as_json(value: Any) -> Any:
    """`value` as JSON data, or None when it has no such form."""

    def plain(item: Any) -> Any:
        if isinstance(item, np.generic | np.ndarray):
            return item.tolist()
        raise TypeError

    try:
        return json.loads(json.dumps(value, default=plain, allow_nan=False))
    except (TypeError, ValueError, RecursionError):
        return None
