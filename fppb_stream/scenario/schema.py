"""The keys of a scenario file, and their types."""

import keyword
from collections.abc import Callable
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from fppb_stream.events.rate_table import RateTable
from fppb_stream.model.curve import checked_code, checked_curve, is_number
from fppb_stream.model.cycles import checked_cycle
from fppb_stream.model.distribution import Distribution
from fppb_stream.model.formulas.formula import RESERVED
from fppb_stream.model.setting_options import DECLARED, SettingOptions
from fppb_stream.reading.frames import Frame, is_frame
from fppb_stream.reading.options import LogOptions
from fppb_stream.reading.sources import sources_of
from fppb_stream.support import limits
from fppb_stream.support.errors import quoted
from fppb_stream.support.paths import from_home
from fppb_stream.support.validation import at_most

_HOW_TO_WRITE_RATES = 'write a table of rates as { table = "rates.csv" }, perhaps with period = 7'


def _duration(value: Any) -> Any:
    if is_number(value):
        if not 0 <= value <= 1e12:
            raise ValueError(f"{value} is not a number of rounds, which must be finite and not negative")
        return {"distribution": "fixed", "mean": value}
    return value


def _intensity(value: Any, info: ValidationInfo) -> Any:
    if is_frame(value) or (isinstance(value, str) and value.lower().endswith(".csv")):
        raise ValueError(_HOW_TO_WRITE_RATES)
    if not isinstance(value, dict) or "python" in value:
        return checked_curve(value)
    table, period = value.get("table"), value.get("period")
    if not value.keys() <= {"table", "period"} or not (isinstance(table, str | RateTable) or is_frame(table)):
        raise ValueError(_HOW_TO_WRITE_RATES)
    if period is not None and not (is_number(period) and 1e-6 <= period <= 1e12):
        raise ValueError(f"the period, {quoted(period)}, is not a number of rounds above 0")
    if isinstance(table, str):
        table = RateTable((Path(info.context or ".") / from_home(table)).resolve())
    return Rates(table if isinstance(table, RateTable) else RateTable(Frame.of(table)), period)


def _logs(value: Any) -> list[str | Frame] | None:
    if value is None:
        return None
    logs = value if isinstance(value, list) else [value]
    sources = [log if isinstance(log, str) else sources_of(log)[0] for log in logs]
    return [source if isinstance(source, Frame) else str(source) for source in sources]


class Rates:
    """The value of `events.intensity` where it is a table."""

    def __init__(self, table: RateTable, period: float | None):
        self.table = table
        self.period = period

    def as_keys(self) -> dict[str, Any]:
        return {"table": self.table} | ({} if self.period is None else {"period": self.period})


CurveKey = Annotated[Any, PlainValidator(checked_curve)]
DurationKey = Annotated[Distribution, BeforeValidator(_duration)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def _section(name: str) -> Any:
    """The options of a setting that a scenario has in this table."""
    keys: dict[str, Any] = {}
    for option, help in DECLARED.items():
        if help.key and help.key.rpartition(".")[0] == name:
            field = SettingOptions.model_fields[option]
            keys[help.key.rpartition(".")[2]] = field.annotation, field
    return create_model(f"{name.title()}Options", __base__=Section, **keys)


class LineKeys(_section("line")):  # type: ignore[misc]
    pass


class EventKeys(LogOptions):
    intensity: Annotated[Any, PlainValidator(_intensity)] = None
    max_rate: Annotated[float, Field(gt=0)] | None = None
    cumulative: CurveKey = None
    process: Annotated[Any, PlainValidator(checked_code)] = None
    log: Annotated[Any, PlainValidator(_logs)] = None
    lifetime: DurationKey | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = self.intensity, self.cumulative, self.process, self.log or None
        if sum(source is not None for source in sources) != 1:
            raise ValueError("give exactly one of intensity, cumulative and log, or from Python a process")
        if self.max_rate is not None and not callable(self.intensity):
            raise ValueError("max_rate is only for an intensity that is a Python function; remove it")
        if not self.log and (stray := self.model_fields_set & LogOptions.model_fields.keys()):
            raise ValueError(f"{min(stray)} says how to read a log, but there is no events.log")
        return self

    @property
    def log_options(self) -> LogOptions:
        return LogOptions.model_validate(self.model_dump(include=set(LogOptions.model_fields)))


class SearcherKeys(_section("searcher")):  # type: ignore[misc]
    assumed_detection: CurveKey = None
    report_delay: DurationKey | None = None


class Keys(Section):
    name: str = "study"
    description: str = ""
    rounds: Annotated[int, Field(ge=1), at_most(limits.ROUNDS)] | None = None
    replications: Annotated[int, Field(ge=1), at_most(limits.REPLICATIONS)] = 20
    seed: Annotated[int, Field(ge=0), at_most(2**63 - 1)] = 0
    cycle: Annotated[Any, PlainValidator(checked_cycle)] = None
    line: LineKeys = LineKeys()
    parameters: dict[str, float] = {}
    events: EventKeys
    searcher: SearcherKeys
    policies: list[Any] = []
    vary: dict[str, Any] = {}

    @property
    def options(self) -> SettingOptions:
        """Those of the setting. Its lifetime is `events.lifetime`, which says more than a mean."""
        values = {name: attrgetter(help.key)(self) for name, help in DECLARED.items() if help.key}
        return SettingOptions.of(values | {"parameters": self.parameters})

    @property
    def curves(self) -> dict[str, Any]:
        """The keys that may hold a formula."""
        return {
            "events.intensity": self.events.intensity,
            "events.cumulative": self.events.cumulative,
            "searcher.detection": self.searcher.detection,
            "searcher.assumed_detection": self.searcher.assumed_detection,
        }

    @property
    def code(self) -> dict[str, Callable[..., Any]]:
        """The keys that hold a user's Python code."""
        written = self.curves | {"events.process": self.events.process}
        return {key: value for key, value in written.items() if callable(value)}

    @field_validator("parameters")
    @classmethod
    def _usable_names(cls, parameters: dict[str, float]) -> dict[str, float]:
        for name in parameters:
            if name in RESERVED or keyword.iskeyword(name) or not name.isidentifier():
                raise ValueError(f"{quoted(name)} cannot be a name in a formula; choose another")
        return parameters

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.rounds is None and not self.events.log:
            raise ValueError("rounds is missing; say how many to simulate, such as rounds = 5000")
        if self.options.detection_spec is None:
            raise ValueError("searcher.detection is missing")
        return self
