"""The OpenAPI schema, made afresh from the models being served so that it shows their own covariates."""

import copy
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, JsonValue

from simselect_core.certificate import Kind
from simselect_core.schema import Covariate
from simselect_service.served import Served


class CertificateSummary(BaseModel):
    kind: Kind
    gap_bound: float | None
    coverage: float | None
    confidence: float | None
    warnings: list[str] = []


class ModelIdentity(BaseModel):
    name: str
    version: str


class Selection(BaseModel):
    decision: str
    value: JsonValue
    certificate: CertificateSummary
    in_distribution: bool
    warnings: list[str]
    model: ModelIdentity


class BatchSelection(BaseModel):
    decisions: list[str]
    in_distribution: list[bool]
    certificate: CertificateSummary
    warnings: list[str]
    model: ModelIdentity


class Fault(BaseModel):
    loc: list[str | int]
    msg: str
    type: str


class Refused(BaseModel):
    detail: str | list[Fault]


def refusals(*statuses: int) -> dict[int | str, dict[str, Any]]:
    meanings = {
        401: "The API key is missing or wrong",
        404: "No such model, or several and no default",
        413: "The body or the batch is over its limit",
        422: "A covariate is missing, unknown or not a value that it can take",
        503: "No model is loaded",
    }
    return {status: {"model": Refused, "description": meanings[status]} for status in statuses}


def document(app: FastAPI, models: Mapping[str, Served], default: Served | None, keyed: bool) -> dict[str, Any]:
    schema = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    paths = schema["paths"]
    for suffix in ("/select", "/select/batch"):
        general = paths["/models/{name}" + suffix]["post"]
        for number, (name, served) in enumerate(models.items()):
            if name.replace("-", "_").isidentifier():
                own = copy.deepcopy(general)
                own["parameters"] = [parameter for parameter in own["parameters"] if parameter["in"] != "path"]
                own |= {"operationId": f"{general['operationId']}_{number}", "requestBody": _body(suffix, served)}
                paths[f"/models/{name}{suffix}"] = {"post": own}
        general["requestBody"] = _body(suffix, None)
        paths[suffix]["post"]["requestBody"] = _body(suffix, default)
    if keyed:
        schema["components"]["securitySchemes"] = {
            "bearer": {"type": "http", "scheme": "bearer"},
            "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
        }
        schema["security"] = [{"bearer": []}, {"header": []}]
        for path in ("/healthz", "/readyz"):
            paths[path]["get"]["security"] = []
    return schema


def _body(route: str, served: Served | None) -> dict[str, Any]:
    row: dict[str, Any] = {"type": ["object", "array"]}
    if served is not None:
        fields = {covariate.name: _field(covariate) for covariate in served.model.schema.covariates}
        in_order = {
            "type": "array",
            "prefixItems": list(fields.values()),
            "minItems": len(fields),
            "maxItems": len(fields),
        }
        row = {"oneOf": [_object(fields), in_order]}
    single = route == "/select"
    content = {"schema": _object({"covariates": row} if single else {"rows": {"type": "array", "items": row}})}
    if served is not None:
        typical = served.model.schema.decode(served.model.typical_row)
        content["example"] = {"covariates": typical} if single else {"rows": [typical]}
    table = {} if single else {"text/csv": {"schema": {"type": "string"}}}
    return {"required": True, "content": {"application/json": content} | table}


def _object(fields: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": fields, "required": list(fields), "additionalProperties": False}


def _field(covariate: Covariate) -> dict[str, Any]:
    """A number outside the support is answered, with a warning, so the support is described and not enforced."""
    if covariate.categories:
        return {"enum": list(covariate.categories)}
    ends = [f"{word} {end:g}" for word, end in (("from", covariate.low), ("up to", covariate.high)) if end is not None]
    return {"type": "number", "description": " ".join([f"Trained on {covariate.kind} values", *ends]) + "."}
