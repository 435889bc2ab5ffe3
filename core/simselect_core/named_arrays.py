"""A nest of dataclasses as arrays under dotted names, and back. This is how a model is hashed and stored."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, get_type_hints

import numpy as np

from simselect_core.arrays import Array

# Metadata for a field that older model files lack. Without its array, it takes its default.
OPTIONAL = {"optional": True}


def named_arrays(record: Any, prefix: str) -> Iterator[tuple[str, Array]]:
    """The arrays and numbers in a nest of dataclasses, each under its dotted path, which starts with `prefix`."""
    for part in fields(record):
        name = f"{prefix}.{part.name}"
        value = getattr(record, part.name)
        if is_dataclass(value):
            yield from named_arrays(value, name)
        else:
            yield name, np.asarray(value, order="C")


def from_named_arrays(record_type: Any, prefix: str, arrays: Mapping[str, Array]) -> Any:
    """Undo `named_arrays`: build a `record_type` from those of `arrays` whose names start with `prefix`."""
    hints = get_type_hints(record_type)
    values = {}
    for part in fields(record_type):
        name = f"{prefix}.{part.name}"
        hint = hints[part.name]
        if name not in arrays and part.metadata == OPTIONAL:
            continue
        if is_dataclass(hint):
            values[part.name] = from_named_arrays(hint, name, arrays)
        elif hint in (int, float):
            values[part.name] = hint(arrays[name].item())
        else:
            values[part.name] = arrays[name]
    return record_type(**values)
