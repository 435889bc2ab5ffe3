"""Requests that the service turns down, in FastAPI's error shapes or the Open Inference Protocol's."""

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

    def reply(self, path: str) -> tuple[int, bytes]:
        """The status and the body, for the route at `path`. No value is echoed as JSON, since NaN has no JSON form."""
        if is_inference_path(path):
            status = 400 if self.status == 422 else self.status
            return status, json.dumps({"error": str(self)}).encode()
        detail: object = str(self)
        if self.status == 422:
            detail = [{"loc": ["body", *self.location], "msg": str(self), "type": "value_error"}]
        return self.status, json.dumps({"detail": detail}).encode()


def is_inference_path(path: str) -> bool:
    """Whether `path` belongs to the Open Inference Protocol."""
    return f"{path}/".startswith("/v2/")
