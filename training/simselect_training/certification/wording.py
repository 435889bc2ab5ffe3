"""Assumptions and warnings that every certificate from fresh runs words alike."""

from collections.abc import Mapping

from simselect_core.text.figures import estimated
from simselect_training.certification.bounds.rare_events import range_assumption, rare_event_assumption, unhonoured
from simselect_training.study import Study


def assumptions(study: Study, rarest_event: float | None, not_repeated: str) -> list[str]:
    """What the certificate rests on. `not_repeated` begins a sentence, such as "The audit was not repeated"."""
    events = (
        range_assumption(study.problem) if rarest_event is None else rare_event_assumption(rarest_event, study.alpha)
    )
    return [
        study.population.assumption,
        events,
        "Replications are independent, and the simulator's means are the ones that matter.",
        f"{not_repeated}, nor the model picked from several, until the bound looked good.",
    ]


def unhonoured_by(study: Study, rarest_event: float | None, subject: str) -> list[str]:
    """A warning, if a pilot was too small for the problem's own `rarest_event`."""
    remedy = f"It takes a larger {study.simulator.limit}, or more rows of a table."
    return unhonoured(study.problem, rarest_event, remedy, subject)


def overshoots(rises: Mapping[str | None, float]) -> list[str]:
    """A warning for each output that jumped far beyond its ceiling. None stands for a difference in the objective."""
    return [
        f"In one run, {name or 'a rival'} jumped by {estimated(rise)}, far more than anything in the pilot. So this "
        "simulator has events that are rarer than the bound allows for. If they matter, state rarest_event or "
        "output_range, and certify again."
        for name, rise in rises.items()
        if rise
    ]
