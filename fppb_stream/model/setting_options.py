"""The options of a setting, checked, and the setting that they describe. `setting_flags.py` declares them."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, model_validator

from fppb_stream.model.curve import CurveSpec, checked_curve, remembered
from fppb_stream.model.cycles import Calendar, checked_cycle, phases_of
from fppb_stream.model.detection import UNKNOWN, Detection, UnknownDetection
from fppb_stream.model.line import Line, Place
from fppb_stream.model.setting import PlanLimits, Setting
from fppb_stream.model.setting_flags import SettingFlags
from fppb_stream.model.stretches import MOST_SEARCHERS, Team
from fppb_stream.support import limits
from fppb_stream.support.arrays import Floats
from fppb_stream.support.errors import InputError, quoted
from fppb_stream.support.flags import declared
from fppb_stream.support.validation import at_most, explain

F = TypeVar("F", bound=Callable[..., Any])
DECLARED = {name: help for name, (_, help) in declared(SettingFlags).items()}
_MINUTES = {"s": 1 / 60, "m": 1, "min": 1, "h": 60, "second": 1 / 60, "minute": 1, "hour": 60}


def minutes_in(time: object) -> float:
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([a-z]+?)s??", str(time).strip().lower())
    if not match or match[2] not in _MINUTES or not float(match[1]):
        raise InputError(f"{quoted(time)} is not a length of time; write it like 20m, 90s or 1.5h")
    return float(match[1]) * _MINUTES[match[2]]


def _checked_time(time: object) -> str:
    minutes_in(time)
    return str(time)


_Positive = Annotated[float, Field(ge=1e-9, le=1e12)]


class _Checked(SettingFlags):
    """The options that need more than a type."""

    detection: Annotated[Any, PlainValidator(checked_curve)] = None
    start: Place | None = None
    end: Place | None = None
    stops: Annotated[list[Place], Field(min_length=1, max_length=limits.STOPS)] | None = None
    searchers: Annotated[int, Field(ge=1), at_most(MOST_SEARCHERS)] = 1
    mean_lifetime: _Positive | None = None
    cycle: Annotated[Any, PlainValidator(checked_cycle)] = None
    speed: _Positive | None = None
    respond_within: Annotated[Any, PlainValidator(_checked_time)] = None
    min_length: _Positive | None = None
    max_length: _Positive | None = None


class SettingOptions(_Checked, BaseModel):
    """Places and lengths are in the line's units."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    parameters: dict[str, float] = {}

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """None stands for a keyword that is left out."""
        try:
            return cls.model_validate({name: value for name, value in keywords.items() if value is not None})
        except ValidationError as error:
            raise explain(error, cls) from None

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.respond_within and self.detection is not None:
            raise ValueError("--respond-within takes the place of --detection; give only one of them")
        if self.respond_within and not self.speed:
            raise ValueError("--respond-within needs --speed, in units of the line an hour")
        if self.min_length and self.max_length and self.min_length > self.max_length:
            raise ValueError("--min-length is more than --max-length")
        return self

    @property
    def detection_spec(self) -> Any:
        """A vehicle that goes to and fro passes in each direction once in 2·length/speed hours."""
        if not (self.respond_within and self.speed):
            return self.detection
        reach = f"{self.speed * minutes_in(self.respond_within) / 120:.12g}"
        return f"{reach}/max(length, {reach})"

    @property
    def team(self) -> Team:
        """A limit on the plan, like a team or a loop, brings a free start."""
        limited = bool(self.cover_all or self.min_length or self.max_length)
        return Team(self.searchers, self.free_start or limited, self.loop)

    def line(self, found: Line | None = None) -> Line:
        """The line that was `found` in a log already has the ends that were given."""
        if found is not None:
            return replace(found, unit=self.unit or found.unit)
        start = 0.0 if self.start is None else self.start
        return Line(start, 1.0 if self.end is None else self.end, self.unit)

    def detection_on(self, line: Line, key: str = "searcher.detection") -> Detection:
        if self.detection_spec == UNKNOWN and UNKNOWN not in self.parameters:
            return UnknownDetection()
        return _detection(self.detection_spec, self.parameters, line, key)

    def setting(
        self,
        line: Line | None = None,
        calendar: Calendar | None = None,
        limit: float = 1.0,
        section: str = "searcher.",
    ) -> Setting:
        """Errors put `section` before the name of a searcher's option."""
        line = self.line(line)
        cycle, first_phase = phases_of(self.cycle, calendar)
        return Setting(
            line,
            self.detection_on(line, f"{section}detection"),
            stops=self._stops_on(line, limit, f"{section or 'the '}stops"),
            limit=limit,
            team=self.team,
            mean_lifetime=self.mean_lifetime,
            cycle=cycle,
            first_phase=first_phase,
            speed=self.speed,
            plan_limits=PlanLimits(
                cover_all=self.cover_all,
                shortest=(self.min_length or 0.0) / line.length,
                longest=min((self.max_length or np.inf) / line.length, 1.0),
            ),
        )

    def _stops_on(self, line: Line, limit: float, key: str) -> Floats | None:
        if self.stops is None:
            return None
        stops = np.unique([line.locate(stop, f"one of {key}") for stop in self.stops])
        if stops[0] > limit:
            raise InputError(f"{key} all lie beyond the farthest sweep in the log, {line.describe(limit)}")
        stops = np.asarray(stops[stops <= limit])
        self.team.check_stops(stops)
        return stops

    def check_for_policies(self) -> None:
        """A policy chooses its own stretches, so it takes no option that only an advice can honour."""
        for name, help in DECLARED.items():
            if help.advice_only and getattr(self, name):
                raise InputError(f"{name} limits the plan of an advice, and no policy can honour it")
        if self.speed and not self.respond_within:
            raise InputError("--speed changes nothing for a policy without --respond-within; add that")

    def stored(self, setting: Setting) -> dict[str, Any]:
        """As a variant of a folder's manifest holds them. `VariantInfo.keywords` reads them back."""
        line = setting.line
        later = self.model_dump(include=DECLARED.keys() - _STORED_APART, exclude_defaults=True)
        return {
            "line": asdict(line),
            "parameters": self.parameters,
            "detection": setting.detection.as_points() if callable(self.detection) else self.detection_spec,
            "stops": None if setting.stops is None else line.position(setting.stops).tolist(),
            "team": asdict(setting.team),
            "lingering": setting.mean_lifetime is not None,
            "mean_lifetime": setting.mean_lifetime,
            "cycle": setting.cycle,
            "first_phase": setting.first_phase,
            "options": later,
        }


_STORED_APART = {"start", "end", "unit", "detection", "stops", "mean_lifetime"}
_STORED_APART |= {"searchers", "free_start", "loop"}


@remembered
def _detection(spec: CurveSpec, parameters: Mapping[str, float], line: Line, key: str) -> Detection:
    return Detection(spec, line, parameters, key)


def split_options(keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of a setting that were given among some keywords, and the other keywords."""
    names = SettingOptions.model_fields
    own = {name: value for name, value in keywords.items() if name in names and value is not None}
    return own, {name: value for name, value in keywords.items() if name not in names}


def takes_setting(function: F) -> F:
    """Show the options of a setting in the signature of a function that takes them as `**keywords`."""
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    names = [name for name, help in DECLARED.items() if not help.advice_only] + ["parameters"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None)
        for name in names
        if name not in signature.parameters
    ]
    vars(function)["__signature__"] = signature.replace(parameters=own + added)
    return function
