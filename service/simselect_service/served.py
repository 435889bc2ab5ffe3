"""One model as it is served. A request holds one of these throughout, so its reply never mixes two versions."""

import dataclasses
import json
from typing import Any

from simselect_core.certificate import Certificate
from simselect_core.model import Choice, Model
from simselect_service.drift import DriftWindow


class Served:
    """A model under its served name, with its drift window and its usual replies written in advance."""

    def __init__(self, name: str, model: Model, window: DriftWindow) -> None:
        self.name = name
        self.model = model
        self.window = window
        self.identity = {"name": name, "version": model.version}
        self.certificate = _summary(model.certificate)
        self._usual_replies = {
            label: self._encode(Choice(label, value, True, [])) for label, value in model.decisions.items()
        }

    def reply(self, choice: Choice) -> bytes:
        """The JSON body that answers a single selection."""
        return self._usual_replies[choice.decision] if choice.in_distribution else self._encode(choice)

    def describe(self) -> dict[str, Any]:
        """The model's description, with its served name and a fresh reading of drift."""
        return self.model.describe() | {"name": self.name, "drift": dataclasses.asdict(self.window.read())}

    def _encode(self, choice: Choice) -> bytes:
        reply = {
            "decision": choice.decision,
            "value": choice.value,
            "certificate": self.certificate,
            "in_distribution": choice.in_distribution,
            "warnings": choice.warnings,
            "model": self.identity,
        }
        return json.dumps(reply, separators=(",", ":")).encode()


def _summary(certificate: Certificate) -> dict[str, Any]:
    """The certificate's promise with all that qualifies it, so that a reply never claims more than the model does."""
    summary = certificate.model_dump(include={"kind", "gap_bound", "coverage", "confidence"})
    summary |= certificate.model_dump(include={"rarest_event", "limits", "warnings"}, exclude_defaults=True)
    if certificate.kind == "gain":
        summary |= certificate.model_dump(include={"gain"})
    return summary
