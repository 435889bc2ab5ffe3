"""A client for the service."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self
from urllib.parse import quote

import httpx

from simselect_core.certificate import Certificate
from simselect_core.errors import CovariateError, ServiceError, shown
from simselect_core.model import Choice

_VALUES_AT_ONCE = 50_000


@dataclass(slots=True)
class Answer(Choice):
    """A `Choice`, with the certificate's summary and the version of the model that made it."""

    certificate: Certificate
    version: str


class Client:
    """`model` names one of several served models. `timeout` is in seconds, for each request."""

    def __init__(
        self, url: str, *, model: str | None = None, api_key: str | None = None, timeout: float = 10.0
    ) -> None:
        self._prefix = "" if model is None else f"/models/{quote(model, safe='')}"
        headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {api_key}"} if api_key else {})
        try:
            self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout)
        except httpx.InvalidURL as error:
            raise ServiceError(f"{url!r} is not a URL: {error}") from None

    def select(self, covariates: Any) -> Answer:
        """Choose for one row: a mapping of name to value, or the values in declared order."""
        reply = self._request("POST", f"{self._prefix}/select", {"covariates": covariates})
        choice = (reply[name] for name in ("decision", "value", "in_distribution", "warnings"))
        return Answer(*choice, Certificate(**reply["certificate"]), reply["model"]["version"])  # type: ignore[call-arg]

    def select_many(self, rows: Any) -> list[str]:
        """Choose a label for each row of a mapping of columns, a DataFrame, or a list of rows.

        Many rows go in several requests, all of which must be answered by one version of the model.
        """
        rows = self._as_rows(rows)
        step = max(1, _VALUES_AT_ONCE // max(1, len(rows[0]))) if rows and hasattr(rows[0], "__len__") else 1000
        labels, versions = [], set()
        for start in range(0, len(rows), step):
            try:
                reply = self._request("POST", f"{self._prefix}/select/batch", {"rows": rows[start : start + step]})
            except ServiceError as error:
                raise ServiceError(
                    f"In the part from row {start}: {error}" if start else str(error), error.status
                ) from None
            labels += reply["decisions"]
            versions.add(reply["model"]["version"])
        if len(versions) > 1:
            raise ServiceError("The model was replaced while these rows were being answered. Ask again.")
        return labels

    def describe(self) -> dict[str, Any]:
        """The model's covariates, decisions, whole certificate, provenance and drift."""
        return self._request("GET", self._prefix or "/model")

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _as_rows(self, rows: Any) -> list[Any]:
        if hasattr(rows, "columns"):  # as for a local model, a DataFrame's other columns are ignored
            names = [covariate["name"] for covariate in self.describe()["covariates"]]
            rows = {name: rows[name].to_list() for name in names if name in rows.columns} or dict(rows)
        try:
            if isinstance(rows, Mapping):
                return [dict(zip(rows, values)) for values in zip(*rows.values(), strict=True)]
            return list(rows)
        except (TypeError, ValueError):
            raise CovariateError(f"Expected rows, or columns of one length, not {shown(rows)}.") from None

    def _request(self, method: str, route: str, body: Any = None) -> Any:
        content, url = None if body is None else json.dumps(body, default=_plain), self._http.base_url
        try:
            response = self._http.request(method, route, content=content)
        except httpx.TimeoutException as error:
            raise ServiceError(f"The service at {url} timed out after {self._http.timeout.read} s.") from error
        except httpx.HTTPError as error:
            raise ServiceError(f"Cannot reach the service at {url}: {error}") from error
        try:
            reply = response.json()
            if response.is_success:
                return reply
            message = reply["detail"] if isinstance(reply["detail"], str) else reply["detail"][0]["msg"]
        except (ValueError, LookupError, TypeError):
            message = f"The reply is not simselect's: {shown(response.text)}"
        raise ServiceError(f"{message} (HTTP {response.status_code})", response.status_code)


def _plain(value: Any) -> Any:
    """NaN and other strays are sent as they are, so that the service's refusal names the covariate."""
    if hasattr(value, "keys"):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else float(value) if hasattr(value, "__float__") else str(value)
