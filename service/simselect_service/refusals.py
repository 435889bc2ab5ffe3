"""Requests that the service turns down, in FastAPI's own error shapes."""

import json

from simselect_core.errors import CovariateError


class Refusal(Exception):
    def __init__(self, status: int, message: str, *location: str | int) -> None:
        super().__init__(message)
        self.status, self.location = status, location

    @classmethod
    def of_covariate(cls, error: CovariateError, *location: str | int, prefix: str = "") -> "Refusal":
        return cls(422, prefix + str(error), *location, *([] if error.covariate is None else [error.covariate]))

    def body(self) -> bytes:
        """The offending value is never echoed as JSON: NaN has no JSON form."""
        fault = [{"loc": ["body", *self.location], "msg": str(self), "type": "value_error"}]
        return json.dumps({"detail": fault if self.status == 422 else str(self)}).encode()
