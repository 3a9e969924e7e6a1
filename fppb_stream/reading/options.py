"""The options for reading a log, checked. `flags.py` declares them."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, field_validator, model_validator

from fppb_stream.model.periods import read_period
from fppb_stream.reading.flags import LogFlags
from fppb_stream.reading.frames import Frame, is_frame
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.flags import flag
from fppb_stream.support.paths import from_home
from fppb_stream.support.shipped import or_shipped

FIT = "fit"
"""The route that is traced through the events themselves."""
COLUMNS = ("position", "time", "round", "count", "weight", "swept", "swept_from", "by", "x", "y")
"""The options that name a column."""


class LogOptions(LogFlags, BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    @property
    def lists_sweeps(self) -> bool:
        """Whether the sweeps have a table of their own."""
        return self.sweeps is not None or self.sweeps_sheet is not None

    @property
    def needs_dates(self) -> str | None:
        """The first option that was given and has no meaning without dates."""
        keys = "every", "day_starts", "since", "until", "timezone"
        return next((key for key in keys if getattr(self, key)), None)

    @property
    def has_shifts(self) -> bool:
        """Whether a round depends on the time of day."""
        return bool(self.day_start) or read_period(self.every or "1d").is_within_a_day

    @property
    def day_start(self) -> int:
        """In microseconds after midnight."""
        hour, minute = map(int, (self.day_starts or "0:0").split(":"))
        return (hour * 60 + minute) * 60 * 10**6

    @property
    def route_is_a_file(self) -> bool:
        return self.route not in (None, FIT)

    def __hash__(self) -> int:
        return hash(repr(vars(self)))

    def located(self, folder: Path) -> Self:
        """With the files that it names found from this folder."""
        files = {"sweeps": self.sweeps, "route": self.route if self.route_is_a_file else None}
        paths = {
            key: or_shipped(from_home(name), folder) for key, name in files.items() if isinstance(name, str)
        }
        return self.model_copy(update={key: str(path.resolve()) for key, path in paths.items()})

    @field_validator("route", mode="before")
    @classmethod
    def _as_path(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("sweeps")
    @classmethod
    def _as_table(cls, value: Any) -> str | Frame:
        if isinstance(value, str | os.PathLike):
            return str(os.fspath(value))
        if not is_frame(value):
            raise InputError(f"{quoted(value)} is not a table; give a file's path, or a frame")
        return Frame.of(value)

    @field_validator("derive", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            return [f"{name}={sql}" for name, sql in value.items()]
        return [value] if isinstance(value, str) else list(value) if isinstance(value, tuple) else value

    @field_validator("within", mode="before")
    @classmethod
    def _metres(cls, value: Any) -> float:
        with suppress(TypeError, ValueError):
            if not isinstance(value, bool) and 0 < float(value) < math.inf:
                return float(value)
        raise InputError(f"{quoted(value)} is not a distance; write a number of metres above 0, such as 250")

    @field_validator(
        *COLUMNS, "group", "since", "until", "every", "sheet", "sweeps_sheet", "crs", mode="before"
    )
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """TOML reads 2020-01-01 as a date and 2 as a number, where either is meant as text."""
        return value if isinstance(value, bool | list | dict) else str(value)

    @field_validator("every")
    @classmethod
    def _period(cls, text: str) -> str:
        read_period(text)
        return text

    @field_validator("day_starts", mode="before")
    @classmethod
    def _time_of_day(cls, value: Any) -> str:
        if not (time := re.fullmatch(r"([01]?\d|2[0-3])(?::?([0-5]\d)(?::00)?)?", str(value).strip())):
            raise InputError(f"{quoted(value)} is not a time of day; write it like 06:00 or 22:30")
        return f"{int(time[1]):02}:{time[2] or '00'}"

    @field_validator("timezone")
    @classmethod
    def _zone(cls, name: str) -> str:
        try:
            return ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(
                f"{quoted(name)} is not a time zone; write it like America/Santiago or UTC"
            ) from None

    @field_validator("encoding")
    @classmethod
    def _encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            raise InputError(
                f"{quoted(name)} is not an encoding; write it like cp1250 or shift-jis"
            ) from None
        return name

    @model_validator(mode="before")
    @classmethod
    def _spelt_as_flags(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        return {str(key).replace("-", "_"): value for key, value in keys.items() if value is not None}

    @model_validator(mode="after")
    def _one_clock(self) -> Self:
        if self.round and self.time:
            raise ValueError("--time and --round both say which round a row is in; give one of them")
        if self.round and self.needs_dates:
            raise ValueError(f"{flag(self.needs_dates)} needs --time; with --round, choose rows with --where")
        period = read_period(self.every or "1d")
        if self.day_starts and period.unit == "s" and 86_400 % period.size and period.size % 86_400:
            raise ValueError("with --day-starts, --every must divide the day, as 8h does, or be whole days")
        return self

    @model_validator(mode="after")
    def _none_idle(self) -> Self:
        """An option that would be ignored is a sign of another that was forgotten."""
        for key in ("x", "y", "crs", "within", "reverse_route"):
            if getattr(self, key) and not self.route:
                raise ValueError(
                    f"{flag(key)} is for placing rows on a route; add --route FILE or --route fit"
                )
        if bool(self.x) != bool(self.y):
            raise ValueError("give both --x and --y, or neither")
        if self.swept_from and not self.swept:
            raise ValueError("--swept-from says where sweeps began; add --swept for where they ended")
        if self.group is not None and not self.by:
            raise ValueError("--group chooses one value of a column; name the column with --by")
        return self
