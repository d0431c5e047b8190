"""The settings of each kind of cluster, checked before anything starts."""

import math
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator, model_validator

from campaign.paths import absolute_path

_DEFAULT_JOBS = 4
_UNITS_S = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_WALLTIMES = (
    r"(?P<h>\d+):(?P<m>[0-5]?\d):(?P<s>[0-5]?\d)",
    r"(?P<d>\d+)-(?P<h>\d+)(:(?P<m>[0-5]?\d)(:(?P<s>[0-5]?\d))?)?",
    r"((?P<d>\d+)d)?((?P<h>\d+)h)?((?P<m>\d+)m)?((?P<s>\d+)s)?",
)


def _one_line(text: str) -> str:
    if re.search(r'[\x00-\x1f"\\]', text):
        raise ValueError("must be one line, without double quotes or backslashes")
    return text


def _seconds(walltime: str) -> int:
    """A bare number and A:B are refused: SLURM, PBS and YAML each read them their own way."""
    for form in _WALLTIMES:
        if match := re.fullmatch(form, walltime, re.ASCII):
            return sum(int(n) * _UNITS_S[unit] for unit, n in match.groupdict("0").items())
    raise ValueError("expected HH:MM:SS, D-HH:MM:SS, D-HH, or units as in 90m, 2h30m or 1d")


# These go into job scripts, where they must stay one word.
Name = Annotated[str, Field(pattern=r"^[\w.,:@/+-]+$")]
Line = Annotated[str, AfterValidator(_one_line)]


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class Serial(_Settings):
    kind: Literal["serial"]


class Local(_Settings):
    kind: Literal["local"]
    dashboard: bool = True


class Remote(_Settings):
    kind: Literal["remote"]
    address: str | None = None
    scheduler_file: str | None = None
    tls_ca_file: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    connect_timeout_s: float = Field(30, gt=0)
    wait_s: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.address is None) == (self.scheduler_file is None):
            raise ValueError("give one of cluster.address and cluster.scheduler_file")
        if bool(self.tls_ca_file) != bool(self.tls_cert) or (self.tls_key and not self.tls_cert):
            raise ValueError("TLS needs both cluster.tls_ca_file and cluster.tls_cert")
        for name in ("tls_ca_file", "tls_cert", "tls_key"):
            if (file := getattr(self, name)) and not absolute_path(file).is_file():
                raise ValueError(f"cluster.{name}: there is no file {file}")
        return self


class Batch(_Settings):
    kind: Literal["slurm", "pbs"]
    queue: Name | None = None
    account: Name | None = None
    walltime: str = "01:00:00"
    cores: int = Field(1, ge=1, le=1024)
    memory: str = Field("1GB", pattern=r"(?i)^\d+(\.\d+)? ?[kmgt]i?b?$")
    interface: Name | None = None
    setup: tuple[str, ...] = ()
    directives: tuple[Line, ...] = ()
    python: Line | None = None
    log_folder: Line = "worker-logs"
    adaptive: bool = True
    encrypt: bool = False
    dashboard: bool = True
    wait_s: float | None = Field(None, gt=0)

    @field_validator("setup", "directives", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("walltime")
    @classmethod
    def _as_hours(cls, value: str) -> str:
        """HH:MM:SS, which both systems read alike."""
        minutes, seconds = divmod(_seconds(value), 60)
        if not minutes:
            raise ValueError("must be at least a minute")
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"

    def jobs(self, workers: int | None) -> int:
        return math.ceil(workers / self.cores) if workers else _DEFAULT_JOBS

    @property
    def walltime_s(self) -> int:
        return _seconds(self.walltime)

    @property
    def logs(self) -> Path:
        return Path(_one_line(str(absolute_path(self.log_folder))))


Cluster = Annotated[Serial | Local | Remote | Batch, Field(discriminator="kind")]
