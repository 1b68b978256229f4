"""The service's settings and limits, which are read from CAUDAL_* environment variables."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated, Literal

from platformdirs import user_data_path
from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

DEFAULT_PORT = 8000
ROOT_DATA_DIR = Path("/var/lib/caudal")
# These variables hold BLAS and OpenMP to one thread. They take effect only if set before NumPy is imported.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

Days = Annotated[float, Field(gt=0, le=36_500)]


class StartupError(Exception):
    """A command cannot start. The message names the cause and the remedy."""


def _default_data_dir() -> Path:
    return ROOT_DATA_DIR if os.geteuid() == 0 else user_data_path("caudal")


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Limits(BaseSettings):
    """The limits on a request and on a feed. They hold no secret, so they can go to other processes."""

    model_config = SettingsConfigDict(
        env_prefix="CAUDAL_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    max_body_bytes: PositiveInt = 64 * 2**20
    max_series: PositiveInt = 1_000
    max_series_values: PositiveInt = 500_000
    max_total_values: PositiveInt = 5_000_000
    max_feed_series: PositiveInt = 10_000
    max_feed_series_values: PositiveInt = 20_000_000
    max_feed_values: PositiveInt = 2_000_000_000
    max_horizon: PositiveInt = 2_000
    max_scenario_values: PositiveInt = 20_000_000
    max_spec_leaves: PositiveInt = 200
    max_spec_depth: PositiveInt = 8
    max_queued_jobs: PositiveInt = 10_000
    max_job_seconds: PositiveFloat = 900
    max_request_seconds: PositiveFloat = 120
    max_wait_seconds: PositiveFloat = 30


class Settings(Limits):
    """Every setting of the API and the workers. docs/operations.md gives the meaning of each."""

    database_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=_default_data_dir)
    host: str = "127.0.0.1"
    port: int = Field(default=DEFAULT_PORT, ge=0, le=65535)
    path_prefix: str = ""
    keep_alive_seconds: PositiveInt = 75  # longer than the 60 s for which most proxies keep a connection
    cors_origins: Annotated[list[str], NoDecode] = []
    webhook_hosts: Annotated[list[str], NoDecode] = []
    workers: PositiveInt = Field(default_factory=_usable_cores)
    api_keys: Annotated[list[tuple[str, SecretStr]], NoDecode] = []
    allow_no_keys: bool = False
    retention_days: Days | None = None
    scenario_retention_days: Days | None = None
    model_retention_days: Days | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @property
    def limits(self) -> Limits:
        """Return the limits alone, without the database's URL or the keys."""
        return Limits(**self.model_dump(include=set(Limits.model_fields)))

    def require_database_url(self) -> str:
        """Return the database's URL, or raise StartupError if none is set."""
        if self.database_url is None:
            raise StartupError("Set CAUDAL_DATABASE_URL, or run `caudal serve`, which brings a database.")
        return self.database_url.get_secret_value()

    @field_validator("database_url")
    @classmethod
    def _libpq_url(cls, url: SecretStr | None) -> SecretStr | None:
        """Return the URL in libpq's form, without a SQLAlchemy driver such as `+psycopg`."""
        if url is None:
            return None
        scheme, _, rest = url.get_secret_value().partition("://")
        if scheme.partition("+")[0] not in ("postgres", "postgresql"):
            raise ValueError("write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE")
        return SecretStr(f"postgresql://{rest}")

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, port: object) -> object:
        """Ignore `tcp://HOST:PORT`, which Kubernetes sets in every pod beside a service named caudal.

        It is the address at which others reach the service, and need not be the port that its pods listen on.
        """
        return DEFAULT_PORT if isinstance(port, str) and port.startswith("tcp://") else port

    @field_validator("api_keys", mode="before")
    @classmethod
    def _named_keys(cls, text: object) -> object:
        """Return `name:key,name:key` as a list of (name, key) pairs."""
        if not isinstance(text, str):
            return text
        pairs = [tuple(part.strip() for part in entry.split(":", 1)) for entry in text.split(",")]
        if not all(len(pair) == 2 and all(pair) and pair[1].isascii() for pair in pairs):
            raise ValueError("write it as name:key,name:key with ASCII keys")
        if len({key for _, key in pairs}) < len(pairs):
            raise ValueError("a key appears twice; give each entry a key of its own")
        return pairs

    @field_validator("path_prefix")
    @classmethod
    def _plain_path(cls, text: str) -> str:
        """Return the prefix with one leading slash and no trailing one, or an empty string."""
        prefix = f"/{text.strip('/')}".rstrip("/")
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
            raise ValueError("write it as a path of letters, digits and hyphens, such as /caudal")
        if re.match(r"/(v1|docs|health|metrics|openapi\.json)(/|$)", prefix):
            raise ValueError("it starts like one of Caudal's own routes; choose another, such as /caudal")
        return prefix

    @field_validator("cors_origins", mode="before")
    @classmethod
    def _origins(cls, text: object) -> object:
        """Return the comma-separated origins as browsers write them: in lower case, with no final slash."""
        if not isinstance(text, str):
            return text
        origins = [origin.strip().rstrip("/").lower() for origin in text.split(",")]
        if not all(re.fullmatch(r"\*|https?://[^/\s*]+", origin) for origin in origins):
            raise ValueError("write it as https://HOST,https://HOST:PORT without paths, or as * for any")
        return origins

    @field_validator("webhook_hosts", mode="before")
    @classmethod
    def _hosts(cls, text: object) -> object:
        """Return the comma-separated hosts in lower case, each with its port if one was given."""
        if not isinstance(text, str):
            return text
        hosts = [host.strip().lower() for host in text.split(",")]
        if not all(re.fullmatch(r"([\w.-]+|\[[0-9a-f:.]+\])(:\d{1,5})?", host, re.ASCII) for host in hosts):
            raise ValueError("write it as HOST,HOST:PORT in ASCII, without schemes, paths or wildcards")
        return hosts

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: str) -> str:
        return level.lower()
