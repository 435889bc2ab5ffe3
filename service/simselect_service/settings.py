"""The service's settings. Each is a SIMSELECT_* variable, which a flag overrides."""

from pathlib import Path
from typing import Any

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from simselect_core.errors import ServiceError


class Settings(BaseSettings):
    """What to serve, where, and within what limits. The default limits are round numbers that bound memory."""

    model_config = SettingsConfigDict(env_prefix="SIMSELECT_", env_ignore_empty=True, frozen=True)

    models: Path = Path("models")  # one model file, or a folder of them
    default_model: str | None = None
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: PositiveInt = 1
    api_key: SecretStr | None = None
    decision_log: Path | None = None
    max_body_bytes: PositiveInt = 16 * 2**20
    max_rows: PositiveInt = 100_000
    max_model_bytes: PositiveInt = 256 * 2**20
    poll_seconds: PositiveFloat = 1.0  # between looks at the model files
    drain_seconds: PositiveInt = 25  # how long SIGTERM waits; under the 30 s that Kubernetes allows by default
    drift_window: int = Field(500, ge=50, le=100_000)  # rows; more show smaller shifts, but later

    @field_validator("api_key")
    @classmethod
    def _has_substance(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None and not key.get_secret_value().strip():
            raise ValueError("it is only spaces")
        return key


def read_settings(**flags: Any) -> Settings:
    """Settings from the environment and from those flags that were given."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        raise ServiceError(f"The setting {name} (SIMSELECT_{name.upper()}) is wrong: {fault['msg']}.") from None
