"""A client for the service."""

import functools
import json
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import quote

import httpx

from simselect import payloads
from simselect_core.certificates.certificate import Certificate
from simselect_core.errors import ServiceError, shown
from simselect_core.selection.choice import Alternative, Choice

_VALUES_AT_ONCE = 50_000  # in one request; well within the service's default limits on rows and on bytes
_UNSIZED_ROWS_AT_ONCE = 1000  # a round number, for rows whose length cannot be told


@dataclass(slots=True)
class Answer(Choice):
    """A `Choice`, with the certificate's summary and the version of the model that made it.

    Attributes
    ----------
    decision, value, in_distribution, warnings, estimates, feasible
        As in `Choice`.
    certificate : Certificate
        Only what its `promise` needs, and its warnings; so it has `gain` only if that is its kind, and `limits_kept`
        only if it has no `bound`. `Client.describe` gives the whole.
    version : str
        The version of the model that answered.
    alternatives : list of Alternative
        As from `Model.rank`, if they were asked for.
    """

    certificate: Certificate
    version: str
    alternatives: list[Alternative] = field(default_factory=list)


class Client:
    """Asks a running service for decisions. It keeps its connection open, so close it or use it in a `with` block.

    Parameters
    ----------
    url : str
        Where the service is, such as "http://127.0.0.1:8000".
    model : str, optional
        The name of one of several served models. Without it, the service's default or only model answers.
    api_key : str, optional
        The service's key, if it needs one.
    timeout : float, default 10
        Seconds to wait, for each request.

    Raises
    ------
    ServiceError
        If `url` is not a URL. The service is not contacted until the first request.

    Examples
    --------
    >>> with simselect.Client("http://127.0.0.1:8000") as client:
    ...     client.select({"demand": 110, "region": "south"}).decision
    'small'
    """

    def __init__(
        self, url: str, *, model: str | None = None, api_key: str | None = None, timeout: float = 10.0
    ) -> None:
        self._prefix = "" if model is None else f"/models/{quote(model, safe='')}"
        headers = {"Content-Type": "application/json"}
        if api_key:
            headers["Authorization"] = f"Bearer {api_key}"
        try:
            self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout)
        except httpx.InvalidURL as error:
            raise ServiceError(f"{url!r} is not a URL: {error}") from None

    def select(self, covariates: Any, *, alternatives: int | None = None) -> Answer:
        """Choose for one row of covariates.

        Parameters
        ----------
        covariates : mapping, sequence, record, or DataFrame of one row
            As for `Model.select`. A record or a DataFrame takes one more request, for the covariates' names.
        alternatives : int, optional
            Also list up to this many of the best decisions, the chosen first, with their estimates.

        Returns
        -------
        Answer
            The decision, with the certificate's summary and the model's version.

        Raises
        ------
        ServiceError
            If the service cannot be reached, times out or refuses. For a wrong covariate, or where no decision is
            allowed, its `status` is 422.
        """
        body = {"covariates": payloads.one_row(covariates, self._names)}
        if alternatives is not None:
            body["alternatives"] = alternatives
        reply = self._request("POST", f"{self._prefix}/select", body)
        return Answer(
            decision=reply["decision"],
            value=reply["value"],
            in_distribution=reply["in_distribution"],
            warnings=reply["warnings"],
            certificate=Certificate(**reply["certificate"]),
            version=reply["model"]["version"],
            estimates=reply.get("estimates", {}),
            feasible=reply.get("feasible"),
            alternatives=[_alternative(entry) for entry in reply.get("alternatives", [])],
        )

    def rank(self, row: Any, top: int = 3) -> list[Alternative]:
        """List the best decisions for one row of covariates, by the model's estimates.

        Parameters
        ----------
        row : mapping or sequence
            As for `select`.
        top : int, default 3
            The most decisions to list.

        Returns
        -------
        list of Alternative
            As from `Model.rank`.

        Raises
        ------
        ServiceError
            As for `select`, or if `top` is not a whole number of at least 1.
        """
        return self.select(row, alternatives=top).alternatives

    def select_many(self, rows: Any) -> list[str]:
        """Choose for many rows, in as many requests as they need.

        Parameters
        ----------
        rows : mapping of columns, DataFrame, or sequence of rows
            A DataFrame's other columns are ignored. A row is anything that `select` takes.

        Returns
        -------
        list of str
            Each row's label, in order, all from one version of the model.

        Raises
        ------
        CovariateError
            If `rows` is neither rows nor columns of one length.
        ServiceError
            As for `select`, or if the model was replaced between two of the requests.
        """
        rows = payloads.many_rows(rows, functools.cache(self._names))
        step = _rows_at_once(rows)
        labels = []
        versions = set()
        for start in range(0, len(rows), step):
            try:
                reply = self._request("POST", f"{self._prefix}/select/batch", {"rows": rows[start : start + step]})
            except ServiceError as error:
                place = f"In the part from row {start}: " if start else ""
                raise ServiceError(f"{place}{error}", error.status) from None
            labels += reply["decisions"]
            versions.add(reply["model"]["version"])
        if len(versions) > 1:
            raise ServiceError("The model was replaced while these rows were being answered. Ask again.")
        return labels

    def describe(self) -> dict[str, Any]:
        """Fetch the model's covariates, decisions, whole certificate, provenance and drift.

        Returns
        -------
        dict
            What `Model.describe` gives, with the served name, and the latest reading under "drift".

        Raises
        ------
        ServiceError
            If the service cannot be reached, times out or refuses.
        """
        return self._request("GET", self._prefix or "/model")

    def close(self) -> None:
        """Close the connection. The client cannot be used afterwards."""
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _names(self) -> list[str]:
        return [covariate["name"] for covariate in self.describe()["covariates"]]

    def _request(self, method: str, route: str, body: Any = None) -> Any:
        content = None if body is None else json.dumps(body, default=payloads.json_data)
        url = self._http.base_url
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


def _alternative(entry: dict[str, Any]) -> Alternative:
    """Field by field, since a later service may send more, and an earlier one less."""
    fields = [entry[name] for name in ("decision", "value", "estimates", "feasible", "shortfall")]
    return Alternative(*fields, warnings=entry.get("warnings", []))


def _rows_at_once(rows: list[Any]) -> int:
    if not rows or not hasattr(rows[0], "__len__"):
        return _UNSIZED_ROWS_AT_ONCE
    values_per_row = max(1, len(rows[0]))
    return max(1, _VALUES_AT_ONCE // values_per_row)
