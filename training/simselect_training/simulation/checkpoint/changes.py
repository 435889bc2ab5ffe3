"""How one run's identity differs from another's, in words."""

from typing import Any

from simselect_core.errors import listed, shown

_MOST_NAMED = 4  # items of a long list; the rest are counted


def changes_in_words(before: dict[str, Any], now: dict[str, Any]) -> str:
    """Every fact that differs; empty if none does."""
    changed = [name for name in before | now if before.get(name) != now.get(name)]
    if "seed" in changed and (
        True in (before.get("reuse"), now.get("reuse"))
    ):  # from which a run's own seed is derived
        rest = [name for name in changed if name not in ("seed", "reuse", "the covariate distribution")]
        worded = [_change_in_words(name, before.get(name), now.get(name)) for name in rest]
        return "; ".join(worded) or "the seed has changed, or the runs that it reuses have"
    return "; ".join(_change_in_words(name, before.get(name), now.get(name)) for name in changed)


def _change_in_words(name: str, before: Any, now: Any) -> str:
    """For the fact of that `name`. Of a list, which may be too long to show twice, only what differs is named."""
    if name == "the covariate distribution":  # which is only a digest
        return f"{name} has changed"
    if name == "the list of constraints":
        return f"{name} was {_constraints(before)} and is now {_constraints(now)}"
    if name in ("the decisions", "the covariates", "allowed"):
        return _change_of_items(name, _items(before), _items(now))
    return f"{name} was {shown(before)} and is now {shown(now)}"


def _constraints(fact: list[list[Any]] | None) -> str:
    worded = [f"{output} {sense} {limit} (margin {margin})" for output, sense, limit, margin in fact or ()]
    return ", ".join(worded) or "None"


def _items(fact: Any) -> dict[str, Any]:
    """Each item's name, with any value: of a large grid's axes, of pairs of label and value, or of names."""
    if isinstance(fact, dict):
        return {f"{axis}={value}": None for axis, values in fact.items() for value in values}
    pairs: list[Any] = [item if isinstance(item, list) else [item, None] for item in fact or ()]
    return dict(pairs)


def _change_of_items(name: str, before: dict[str, Any], now: dict[str, Any]) -> str:
    changes = {
        "gained": [item for item in now if item not in before],
        "lost": [item for item in before if item not in now],
        "a new value for": [item for item in now if item in before and now[item] != before[item]],
    }
    worded = [f"{verb} {listed(map(repr, items), _MOST_NAMED)}" for verb, items in changes.items() if items]
    return f"in {name}, this run has {' and '.join(worded) or 'another order'}"
