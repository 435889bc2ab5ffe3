"""Numbers as a certificate words them. Rounding never makes a claim stronger."""

import math

_BOUND_DIGITS = 4  # easy to read, and rounding up adds at most 0.1%
_ESTIMATE_DIGITS = 3  # more would be noise
_ROUNDING = 1e-9  # so that a probability of 1 / 49 reads as 1 in 49


def rounded_up(bound: float) -> str:
    """A bound to four significant digits, never printed smaller than it is."""
    rounded = _to_bound_digits(bound)
    if rounded < bound:
        rounded = _to_bound_digits(rounded + _last_digit(bound))
    return f"{rounded:,.10g}"


def rounded_down(bound: float) -> str:
    """A positive lower bound to four significant digits, never printed larger than it is."""
    rounded = _to_bound_digits(bound)
    if rounded > bound:
        rounded = _to_bound_digits(rounded - _last_digit(bound))
    return f"{rounded:,.10g}"


def one_in(probability: float) -> str:
    """A probability as odds, never printed rarer than it is."""
    return f"1 in {math.floor(1 / probability + _ROUNDING):,}"


def proviso(rarest_event: float | None, runs: str = "replications") -> str:
    """The sentence that follows a claim which allows for no rarer event, with a space before it; or nothing."""
    if rarest_event is None:
        return ""
    if rarest_event > 1 / 2:
        return " Too few covariates were sampled to say how rare an event this allows for."
    return f" An event rarer than {one_in(rarest_event)} {runs}, on average over covariates, could undo this."


def estimated(number: float) -> str:
    """An estimate, to three significant digits."""
    return f"{float(f'{number:.{_ESTIMATE_DIGITS}g}'):,.10g}"


def percent(share: float) -> str:
    """A share that the user stated, with all its digits."""
    return f"{100 * share:.10g}%"


def percent_down(share: float) -> str:
    """A lower bound on a share, to a tenth of a percent."""
    return percent(math.floor(1000 * share + _ROUNDING) / 1000)


def percent_up(share: float) -> str:
    """An upper bound on a share, to a tenth of a percent."""
    return percent(math.ceil(1000 * share - _ROUNDING) / 1000)


def _last_digit(bound: float) -> float:
    return 10.0 ** (math.floor(math.log10(bound)) - (_BOUND_DIGITS - 1))


def _to_bound_digits(number: float) -> float:
    return float(f"{number:.{_BOUND_DIGITS}g}")
