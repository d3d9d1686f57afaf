"""How one stream is monitored."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from qcmonitor.durations import parse_duration
from qcmonitor.errors import InputError

LEAST_BUDGET = 100
GREATEST_BUDGET = 10**9
DEFAULT_BUDGET = 100_000


class Settings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    """The settings of one stream; docs/configuration.md explains each."""

    arl0: float | str = DEFAULT_BUDGET
    learning: Annotated[int, Meta(ge=20, le=300)] = 300
    conditioning: bool = True
    baseline: Literal["adaptive", "fixed"] = "adaptive"
    unit: str = ""
    severity: Literal["info", "warning", "critical"] = "warning"
    silent_after: str = "auto"

    def __post_init__(self) -> None:
        if isinstance(self.arl0, str):
            parse_duration(self.arl0)
        elif not LEAST_BUDGET <= self.arl0 <= GREATEST_BUDGET:
            raise InputError(f"arl0 must be from 100 to 1,000,000,000 readings, not {self.arl0:g}")
        if self.silent_after not in ("auto", "never"):
            parse_duration(self.silent_after)
