"""The keywords of `run`, checked."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fppb_stream.study.prepare import EngineName
from fppb_stream.support import limits
from fppb_stream.support.validation import explain


class RunOptions(TypedDict, total=False):
    """The keywords of `run`. docs/python.md describes them."""

    policies: Sequence[Any] | None
    rounds: int | None
    replications: int | None
    seed: int | None
    out: str | Path | None
    overwrite: bool
    engine: EngineName
    detail: int | Literal["all"]
    log_replications: Sequence[int]
    jobs: int | None
    cluster: str | None
    precision: float | str | None
    max_replications: int
    progress: Callable[[float], None] | None


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid")

    policies: Any = None
    rounds: Any = None
    replications: Any = None
    seed: Any = None
    out: Path | None = None
    overwrite: bool = False
    engine: EngineName = "auto"
    detail: Annotated[int, Field(ge=0)] = 1
    log_replications: list[Annotated[int, Field(ge=1)]] = []
    jobs: Annotated[int, Field(ge=1, le=1024)] | None = None
    cluster: str | None = None
    precision: Any = None
    max_replications: Annotated[int, Field(ge=1, le=limits.REPLICATIONS)] = 1000
    progress: Callable[[float], None] | None = None

    @classmethod
    def of(cls, options: RunOptions) -> "Options":
        everything = {"detail": limits.REPLICATIONS} if options.get("detail") == "all" else {}
        try:
            return cls.model_validate({**options, **everything})
        except ValidationError as error:
            raise explain(error, cls) from None

    @property
    def scenario_changes(self) -> dict[str, Any]:
        keys = {key: getattr(self, key) for key in ("policies", "rounds", "replications", "seed")}
        if not isinstance(self.policies, list | tuple | None):
            keys["policies"] = [self.policies]
        return {key: value for key, value in keys.items() if value is not None}
