"""Writing a model's metadata, and the reply to an inference request."""

import json
from dataclasses import dataclass
from typing import Any

from simselect_service.batches.batch import Batch
from simselect_service.inference import tensors
from simselect_service.inference.requests import InferenceRequest, output_types
from simselect_service.models.served import Served

_ANY_LENGTH = [-1]


@dataclass(frozen=True)
class Reply:
    """A body, and the length of its JSON if binary data follows that."""

    body: bytes
    json_length: int | None


def model_metadata(served: Served) -> dict[str, Any]:
    """The model's inputs and outputs. A numeric input takes any numeric datatype, though only one can be named."""
    model = served.model
    inputs = {c.name: tensors.TEXT if c.categories else "FP64" for c in model.schema.covariates}
    return {
        "name": served.name,
        "versions": [model.version],
        "platform": "simselect",
        "inputs": _described(inputs),
        "outputs": _described(output_types(model)),
        "parameters": _certificate_parameters(served),
    }


def write_reply(served: Served, request: InferenceRequest, batch: Batch) -> Reply:
    """The outputs that were asked for, each in the form that was asked for."""
    types = output_types(served.model)
    elements: dict[str, list[Any]] = {
        "decision": batch.decisions(served.model),
        "in_distribution": batch.inside.tolist(),
        "feasible": batch.feasible.tolist(),
    }
    outputs = []
    binary = []
    for name, as_binary in request.outputs.items():
        output: dict[str, Any] = {"name": name, "datatype": types[name], "shape": [len(batch.rows)]}
        if as_binary:
            binary.append(tensors.pack(types[name], elements[name]))
            output["parameters"] = {"binary_data_size": len(binary[-1])}
        else:
            output["data"] = elements[name]
        outputs.append(output)

    parameters = _certificate_parameters(served)
    if warnings := batch.warnings(served.model):
        parameters["warnings"] = " ".join(warnings)
    reply: dict[str, Any] = {"model_name": served.name, "model_version": served.model.version}
    if request.id is not None:
        reply["id"] = request.id
    reply |= {"parameters": parameters, "outputs": outputs}
    text = json.dumps(reply, separators=(",", ":")).encode()
    return Reply(b"".join([text, *binary]), len(text) if binary else None)


def _described(types: dict[str, str]) -> list[dict[str, Any]]:
    return [{"name": name, "datatype": datatype, "shape": _ANY_LENGTH} for name, datatype in types.items()]


def _certificate_parameters(served: Served) -> dict[str, Any]:
    """What `/select` says of the certificate, flattened: a parameter is a text, a number or a truth, and never null."""
    certificate = served.model.certificate
    parameters = {
        "kind": certificate.kind,
        "gap_bound": certificate.gap_bound,
        "nearby_bound": certificate.nearby_bound,
        "nearby_rivals": certificate.nearby_rivals,
        "coverage": certificate.coverage,
        "confidence": certificate.confidence,
        "rarest_event": certificate.rarest_event,
        "limits": "; ".join(certificate.limits) or None,
        "limits_certified": served.model.limits_certified,
        "certificate_warnings": " ".join(certificate.warnings) or None,
    }
    if certificate.kind == "gain" and certificate.gain is not None:
        parameters["gain_bound"] = certificate.gain.lower_bound
        parameters["baseline"] = certificate.gain.baseline
    if kept := served.certificate.get("limits_kept"):
        parameters["limits_kept_low"] = kept["low"]
        parameters["limits_kept_high"] = kept["high"]
    return {name: value for name, value in parameters.items() if value is not None}
