"""The OpenAPI schema, made afresh from the models being served so that it shows their own covariates."""

import copy
from collections.abc import Mapping
from typing import Any, Literal

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, Field, JsonValue

from simselect_core.certificates.certificate import Kind
from simselect_core.certificates.findings import BaselineKind
from simselect_core.covariates.schema import Covariate
from simselect_service.models.served import Served

_ESTIMATES = "Each output's estimated mean under this decision. The certificate does not cover these."
_ONLY_ESTIMATED = "True is only the model's estimate, and has a warning, unless the model's limits are certified."
_ALTERNATIVES = {"type": "integer", "minimum": 1, "description": "Also list this many decisions, the chosen first."}

# The shapes of replies. They only describe; and they have no docstrings, which would be published in the schema.


class Gain(BaseModel):
    baseline: str = Field(description="The baseline decision's label, or the name of the baseline rule.")
    kind: BaselineKind
    estimate: float = Field(description="The policy's mean advantage over the baseline; positive when it is better.")
    lower_bound: float = Field(description="The gain is at least this, with the gain's own confidence.")
    confidence: float
    rarest_event: float | None = Field(description="The probability of the rarest event that this bound allows for.")


class StatedGain(Gain):
    statement: str


class StatedMeanGap(BaseModel):
    estimate: float = Field(description="An estimate of the mean gap, which errs low. It is not a bound.")
    error: float = Field(description="Its standard error.")
    statement: str


class LimitsKept(BaseModel):
    low: float = Field(description="At least this share of the answers marked feasible truly meet every limit.")
    high: float = Field(description="At most this share do.")
    infeasible: float = Field(description='The share of covariates that the model answers "not feasible".')
    confidence: float = Field(description="The chance that both bounds hold.")
    required: float = Field(description="The limits are certified if `low` is at least this.")
    rarest_event: float | None = Field(description="The probability of the rarest event that these bounds allow for.")


class StatedLimitsKept(LimitsKept):
    statement: str


class CertificateSummary(BaseModel):
    kind: Kind
    gap_bound: float | None = Field(
        description='Null when nothing is promised of the gap: see "nearby_bound", "gain" and "limits_kept".'
    )
    nearby_bound: float | None = Field(
        None, description="No nearby setting is better than the choice by more. A better one may lie further off."
    )
    nearby_rivals: str | None = Field(None, description='With "nearby_bound": how a nearby setting differs, in words.')
    coverage: float | None
    confidence: float | None
    rarest_event: float | None = Field(
        None, description="The promise allows for no event whose probability in one replication is less than this."
    )
    gain: Gain | None = Field(None, description='Only with the kind "gain".')
    limits: list[str] = Field([], description="The limits on outputs' means that the promise is about, in words.")
    limits_kept: LimitsKept | None = Field(None, description='Only without either bound, as with the kind "limits".')
    warnings: list[str] = []


class WholeCertificate(CertificateSummary):
    gain: StatedGain | None = None
    mean_gap: StatedMeanGap | None = Field(description="Only with a bound on the gap.")
    limits_kept: StatedLimitsKept | None = None
    promise: str = Field(description="The promise, in a few short sentences.")
    findings: list[str] = Field(description="What else is known of the limits, the gain and the mean gap, in words.")
    assumptions: list[str]


class ModelIdentity(BaseModel):
    name: str
    version: str


class Limit(BaseModel):
    output: str
    sense: Literal["at most", "at least"]
    limit: float
    margin: float


class Description(ModelIdentity):
    objective: str
    constraints: list[Limit]
    allowed: list[str] = Field(description="The rules that a decision must obey.")
    allows_for_rounding: bool = Field(False, description="Whether those rules do; absent if not, or without any.")
    estimated: list[str] = Field(description="The outputs whose means the model estimates.")
    certificate: WholeCertificate
    caveats: list[str] = Field(description="Faults of the stored model that were found after its release.")
    limits_certified: bool | None = Field(
        description="Whether answers marked feasible are shown to meet `constraints`; null without any."
    )


class Alternative(BaseModel):
    decision: str
    value: JsonValue
    estimates: dict[str, float] = Field(description=_ESTIMATES)
    feasible: bool | None = Field(description="Whether the model estimates that it meets the constraints, if any.")
    shortfall: float | None = Field(
        description="How far its estimated objective is behind the chosen decision's; null if the model cannot tell."
    )
    warnings: list[str] = Field(description="On the chosen decision: that `feasible` is not certified, if it is not.")


class Selection(BaseModel):
    decision: str
    value: JsonValue
    certificate: CertificateSummary
    in_distribution: bool
    warnings: list[str]
    model: ModelIdentity
    estimates: dict[str, float] = Field({}, description=f"{_ESTIMATES} Absent where the model has none.")
    feasible: bool | None = Field(
        None,
        description=f"Only with constraints. False if no allowed decision is expected to meet them. {_ONLY_ESTIMATED}",
    )
    alternatives: list[Alternative] = Field([], description="Only when asked for: allowed decisions, the chosen first.")


class BatchSelection(BaseModel):
    decisions: list[str]
    in_distribution: list[bool]
    feasible: list[bool] = Field([], description=f"Only with constraints. {_ONLY_ESTIMATED}")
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
    """A route's `responses` for these refusal statuses."""
    meanings = {
        401: "The API key is missing or wrong",
        404: "No such model, or several and no default",
        413: "The body or the batch is over its limit",
        415: "The body is compressed in a way that is not taken",
        422: "A covariate is missing, unknown or not a value that it can take; or no decision is allowed",
        503: "No model is loaded",
    }
    return {status: {"model": Refused, "description": meanings[status]} for status in statuses}


def document(app: FastAPI, models: Mapping[str, Served], default: Served | None, keyed: bool) -> dict[str, Any]:
    """The schema, with each model's own routes. `default` answers the unnamed ones; `keyed` adds the API key."""
    schema = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    paths = schema["paths"]
    for suffix in ("/select", "/select/batch"):
        general = paths["/models/{name}" + suffix]["post"]
        for number, (name, served) in enumerate(models.items()):
            if name.replace("-", "_").isidentifier():
                paths[f"/models/{name}{suffix}"] = {"post": _own_operation(general, number, suffix, served)}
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


def _own_operation(general: dict[str, Any], number: int, suffix: str, served: Served) -> dict[str, Any]:
    """The operation under /models/{name}, made particular to one model. `number` keeps its id unique."""
    own = copy.deepcopy(general)
    own["parameters"] = [parameter for parameter in own["parameters"] if parameter["in"] != "path"]
    own["operationId"] = f"{general['operationId']}_{number}"
    own["requestBody"] = _body(suffix, served)
    return own


def _body(route: str, served: Served | None) -> dict[str, Any]:
    single = route == "/select"
    row = _row(served)
    fields = {"covariates": row} if single else {"rows": {"type": "array", "items": row}}
    as_json = {"schema": _object(fields)}
    if single:
        as_json["schema"]["properties"] = fields | {"alternatives": _ALTERNATIVES}
    if served is not None:
        typical = served.model.schema.decode(served.model.typical_row)
        as_json["example"] = {"covariates": typical} if single else {"rows": [typical]}
    content = {"application/json": as_json}
    if not single:
        content["text/csv"] = {"schema": {"type": "string"}}
    return {"required": True, "content": content}


def _row(served: Served | None) -> dict[str, Any]:
    if served is None:
        return {"type": ["object", "array"]}
    fields = {covariate.name: _field(covariate) for covariate in served.model.schema.covariates}
    in_order = {"type": "array", "prefixItems": list(fields.values()), "minItems": len(fields), "maxItems": len(fields)}
    return {"oneOf": [_object(fields), in_order]}


def _object(fields: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "properties": fields, "required": list(fields), "additionalProperties": False}


def _field(covariate: Covariate) -> dict[str, Any]:
    """A number outside the support is answered, with a warning, so the support is described and not enforced."""
    if covariate.categories:
        return {"enum": list(covariate.categories)}
    description = f"Trained on {covariate.kind} values"
    if covariate.low is not None:
        description += f" from {covariate.low:g}"
    if covariate.high is not None:
        description += f" up to {covariate.high:g}"
    return {"type": "number", "description": f"{description}."}
