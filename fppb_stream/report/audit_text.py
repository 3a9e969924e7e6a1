"""How a log was read, in words."""

from collections.abc import Mapping
from typing import Any

from fppb_stream.support.formatting import count


def audit_lines(audit: Mapping[str, Any]) -> list[str]:
    skipped = "".join(f"; skipped {rows:,} ({reason})" for reason, rows in audit["skipped"].items())
    return [
        *audit["notes"],
        f"{count(audit['rows'], 'row')} gave {count(audit['events'], 'event')}{skipped}",
    ]
