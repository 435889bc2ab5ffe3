"""The service's settings. Each is a SIMSELECT_* variable, which a flag overrides."""

import re
from pathlib import Path
from typing import Any

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from simselect_core.errors import ServiceError

_DEFAULT_PORT = 8000
_SERVICE_LINK = re.compile(r"(tcp|udp|sctp)://")
_PATH = re.compile(r"(/[\w.~@:+=-]+)*", re.ASCII)
_ORIGIN = re.compile(r"\*|null|[a-z][a-z\d+.-]*://[^/\s*]+")
_LEAST_VALUE_BYTES = 2  # of a value in plain text: a digit and a comma


class Settings(BaseSettings):
    """What to serve, where, and within what limits. The default limits are round numbers that bound memory."""

    model_config = SettingsConfigDict(env_prefix="SIMSELECT_", env_ignore_empty=True, frozen=True)

    models: Path = Path("models")  # one model file, or a folder of them
    default_model: str | None = None
    host: str = "127.0.0.1"
    port: int = Field(_DEFAULT_PORT, ge=0, le=65535)
    root_path: str = ""  # the prefix that a proxy serves it under
    cors_origins: str = ""  # separated by commas
    workers: PositiveInt = 1
    api_key: SecretStr | None = None
    decision_log: Path | None = None
    max_body_bytes: PositiveInt = 16 * 2**20
    max_rows: PositiveInt = 100_000
    max_model_bytes: PositiveInt = 256 * 2**20
    poll_seconds: PositiveFloat = 1.0  # between looks at the model files
    drain_seconds: PositiveInt = 25  # how long SIGTERM waits; under the 30 s that Kubernetes allows by default
    drift_window: int = Field(500, ge=50, le=100_000)  # rows; more show smaller shifts, but later

    @property
    def origins(self) -> list[str]:
        """The origins whose pages a browser lets call the service."""
        return _origins(self.cors_origins)

    def most_rows(self, n_covariates: int) -> int:
        """`max_rows`, or fewer if a compact format would take more memory than the largest plain text could."""
        return min(self.max_rows, self.max_body_bytes // (_LEAST_VALUE_BYTES * n_covariates))

    @field_validator("port", mode="before")
    @classmethod
    def _without_service_link(cls, port: object) -> object:
        """Kubernetes sets SIMSELECT_PORT=tcp://... for a Service named simselect. That is its address, and not ours."""
        return _DEFAULT_PORT if isinstance(port, str) and _SERVICE_LINK.match(port) else port

    @field_validator("root_path")
    @classmethod
    def _as_prefix(cls, path: str) -> str:
        prefix = f"/{path.strip('/')}".rstrip("/")
        if not _PATH.fullmatch(prefix):
            raise ValueError("it must be a plain path, such as /simselect")
        return prefix

    @field_validator("cors_origins")
    @classmethod
    def _are_origins(cls, text: str) -> str:
        for origin in _origins(text):
            if not _ORIGIN.fullmatch(origin):
                raise ValueError(f"{origin!r} is neither * nor an origin, such as https://shop.example")
        return text

    @field_validator("api_key")
    @classmethod
    def _has_substance(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and not key.get_secret_value().strip():
            raise ValueError("it is only spaces")
        return key


def _origins(text: str) -> list[str]:
    return [origin.rstrip("/") for origin in text.lower().replace(",", " ").split()]


def read_settings(**flags: Any) -> Settings:
    """Settings from the environment and from those flags that were given."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        raise ServiceError(f"The setting {name} (SIMSELECT_{name.upper()}) is wrong: {fault['msg']}.") from None
