"""One model as it is served. A request holds one of these throughout, so its reply never mixes two versions."""

import dataclasses
import json
from typing import Any

import orjson

from simselect_core.certificates.certificate import Certificate
from simselect_core.model.model import Model
from simselect_core.selection.choice import Alternative, Choice
from simselect_service.models.bands import Bands
from simselect_service.models.drift import DriftWindow


class Served:
    """A model under its served name, with its drift window and its usual replies written in advance."""

    def __init__(self, name: str, model: Model, window: DriftWindow) -> None:
        self.name = name
        self.model = model
        self.window = window
        self.identity = {"name": name, "version": model.version}
        self.certificate = _summary(model.certificate)
        self.bands = None if model.axes is None else Bands(model.axes)
        self.longest_category = max(
            (len(str(category)) for covariate in model.schema.covariates for category in covariate.categories),
            default=0,
        )
        self._usual_warnings = model.feasible_warnings
        listed = model.decisions if model.axes is None else {}
        self._usual_openings = {
            label: self._reply_prefix(Choice(label, value, True, self._usual_warnings))
            for label, value in listed.items()
        }

    def reply(self, choice: Choice, alternatives: list[Alternative] | None = None) -> bytes:
        """The JSON body that answers a single selection. What varies from row to row is added to its opening."""
        is_usual = choice.warnings == self._usual_warnings and choice.decision in self._usual_openings
        reply = self._usual_openings[choice.decision] if is_usual else self._reply_prefix(choice)
        if choice.estimates:
            reply += b',"estimates":' + orjson.dumps(choice.estimates)
        if choice.feasible is not None:
            reply += b',"feasible":true' if choice.feasible else b',"feasible":false'
        if alternatives is not None:
            # One at a time, since Python cannot interrupt the writing of a whole list.
            listing = b",".join([_compact(_as_json(alternative)) for alternative in alternatives])
            reply += b',"alternatives":[' + listing + b"]"
        return reply + b"}"

    def describe(self) -> dict[str, Any]:
        """The model's description, with its served name and a fresh reading of drift."""
        return self.model.describe() | {"name": self.name, "drift": dataclasses.asdict(self.window.read())}

    def _reply_prefix(self, choice: Choice) -> bytes:
        """The fields that every reply has, without the closing brace."""
        reply = {
            "decision": choice.decision,
            "value": choice.value,
            "certificate": self.certificate,
            "in_distribution": choice.in_distribution,
            "warnings": choice.warnings,
            "model": self.identity,
        }
        return _compact(reply).removesuffix(b"}")


def _compact(content: Any) -> bytes:
    """Not by orjson, which refuses the very large integers that a decision's value may hold."""
    return json.dumps(content, separators=(",", ":")).encode()


def _as_json(alternative: Alternative) -> dict[str, Any]:
    return {field.name: getattr(alternative, field.name) for field in dataclasses.fields(alternative)}


def _summary(certificate: Certificate) -> dict[str, Any]:
    """The certificate's promise with all that qualifies it, so that a reply never claims more than the model does."""
    summary = certificate.model_dump(include={"kind", "gap_bound", "coverage", "confidence"})
    if_any = {"nearby_bound", "nearby_rivals", "rarest_event", "limits", "warnings"}
    summary |= certificate.model_dump(include=if_any, exclude_defaults=True)
    if certificate.kind == "gain":
        summary |= certificate.model_dump(include={"gain"})
    if certificate.limits_kept is not None and certificate.bound is None:  # a bound covers the limits too
        summary |= certificate.model_dump(include={"limits_kept"})
    return summary
