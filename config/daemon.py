"""The `[daemon]` table."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from riskwatch.config.base import Duration, FilePath, Settings


class DaemonSettings(Settings):
    log_file: FilePath | None = None
    """Log to this file as well as to standard error."""
    log_format: Literal["text", "json"] = "text"
    """One line of text, or one JSON object, per event."""
    log_megabytes: float = Field(10, gt=0)
    """The size at which the log file is rotated. Five old files are kept."""
    keep_inputs: Duration = timedelta(days=30)
    """How long a run's input and signals are kept. Results are kept for good."""
    metrics_port: int | None = Field(None, ge=1, le=65535)
    """Serve Prometheus metrics on this port."""
    metrics_host: str = "127.0.0.1"
    """The address that the metrics are served on."""

    @model_validator(mode="after")
    def _keys_have_effect(self) -> Self:
        self.refuse("log_megabytes", unless=bool(self.log_file), because="there is no log_file")
        self.refuse("metrics_host", unless=bool(self.metrics_port), because="there is no port")
        return self
