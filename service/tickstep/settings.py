"""How a service is set up. Each field is also a `TICKSTEP_*` variable."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from tickstep.limits import Limits


def _split(value: object) -> object:
    if isinstance(value, str):
        return [part.strip().lower().rstrip("/") for part in value.split(",") if part.strip()]
    return value


CommaSeparated = Annotated[list[str], NoDecode, BeforeValidator(_split)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="TICKSTEP_", frozen=True, env_ignore_empty=True, hide_input_in_errors=True
    )

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    redis: SecretStr | None = None
    data_dir: Path = Path("tickstep-data")
    embedded_server: str | None = None
    workers: int = Field(1, ge=1)
    wait_replicas: int = Field(0, ge=0)
    token: SecretStr | None = None
    write_token: SecretStr | None = None
    read_token: SecretStr | None = None
    cors_origins: CommaSeparated = []
    allowed_hosts: CommaSeparated = []
    log_level: Literal["info", "warning", "error"] = "info"
    limits: Limits = Field(default_factory=Limits)

    @property
    def has_tokens(self) -> bool:
        return any((self.token, self.write_token, self.read_token))

    @field_validator("token", "write_token", "read_token")
    @classmethod
    def _fits_in_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token is not None and not re.fullmatch(r"[!-~]+", token.get_secret_value()):
            raise ValueError("a token is printable ASCII with no spaces")
        return token

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if not self.has_tokens and not is_loopback(self.host):
            raise ValueError(
                f"refusing to listen on {self.host} with no token: anyone who can reach it could change the "
                "numbers. Set one, for example: export TICKSTEP_TOKEN=$(openssl rand -hex 24)"
            )
        if not self.has_tokens and "*" in self.cors_origins:
            raise ValueError(
                "allowing every origin needs a token, or any site could post. Set TICKSTEP_TOKEN."
            )
        for origin in self.cors_origins:
            if not re.fullmatch(r"\*|https?://[^/\s]+", origin):
                raise ValueError(f"a CORS origin looks like https://desk.example.com, not {origin}")
        if self.wait_replicas and not self.redis:
            raise ValueError("the embedded server has no replicas to wait for: --wait-replicas needs --redis")
        return self
