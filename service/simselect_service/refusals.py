"""Requests that the service turns down, in FastAPI's own error shapes."""

import json

from simselect_core.errors import CovariateError


class Refusal(Exception):
    """An HTTP status and its message. For a 422, `location` is the path to the fault within the body."""

    def __init__(self, status: int, message: str, *location: str | int) -> None:
        super().__init__(message)
        self.status = status
        self.location = location

    @classmethod
    def of_covariate(cls, error: CovariateError, *location: str | int, prefix: str = "") -> "Refusal":
        """A 422 for the row at `location`, pointing at the covariate if the error names one."""
        if error.covariate is not None:
            location += (error.covariate,)
        return cls(422, prefix + str(error), *location)

    def body(self) -> bytes:
        """The offending value is never echoed as JSON: NaN has no JSON form."""
        if self.status != 422:
            return json.dumps({"detail": str(self)}).encode()
        fault = {"loc": ["body", *self.location], "msg": str(self), "type": "value_error"}
        return json.dumps({"detail": [fault]}).encode()
