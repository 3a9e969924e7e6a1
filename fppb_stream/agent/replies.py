"""What a live agent answers. Programs unpack these tuples, so whatever is added to them is an attribute."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self


class _WithAttributes:
    def _with(self, **attributes: Any) -> Self:
        vars(self).update(attributes)
        return self

    def _replace(self: Any, **changes: Any) -> Any:
        attributes = {name: changes.pop(name, value) for name, value in vars(self).items()}
        return type(self)(**self._asdict() | changes)._with(**attributes)

    def __repr__(self: Any) -> str:
        values = self._asdict() | vars(self)
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in values.items())})"


class _SweepFields(NamedTuple):
    id: int
    endpoint: float


class Sweep(_WithAttributes, _SweepFields):
    """A sweep to make. It unpacks into `id` and `endpoint`."""

    start: float = 0.0
    searcher: int = 1
    remaining: int = 0
    """How many stretches of its plan come after it. At 0, the next `ask` makes another plan."""
    positions: Sequence[float] = ()
    """In `pending`, the finds that have come for it so far."""

    @property
    def round(self) -> int:
        """For one searcher with no calendar, it is the sweep's own number."""
        return int(vars(self).get("round", self.id))


class _StatusFields(NamedTuple):
    sweeps: int
    """Those told, apart from a warm start's."""
    detections: int
    pending: int
    best_endpoint: float | None
    """By the evidence so far. None with a free start, and until something has been found."""


class Status(_WithAttributes, _StatusFields):
    """It unpacks into `sweeps`, `detections`, `pending` and `best_endpoint`."""

    best_stretches: Sequence[dict[str, float]] = ()
    """The `start`, `end` and `reward` of each. There are none until something has been found."""
