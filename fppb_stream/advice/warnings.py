"""What an advice warns of."""

from fppb_stream.model.diagnostics import Dispersion
from fppb_stream.support.formatting import count, figure


def data_warnings(spread: Dispersion, changes: list[str], events: int, rounds: int) -> list[str]:
    warnings = []
    if spread.far_from_poisson:
        how = (
            "events come in bursts; the intervals allow for that"
            if spread.ratio > 1
            else "they are more even"
        )
        warnings.append(f"counts are far from Poisson, with {figure(spread.ratio)} times its variance: {how}")
    if changes:
        what = " and ".join(
            {"rate": "the rate of events", "pattern": "the pattern along the line"}[c] for c in changes
        )
        warnings.append(
            f"{what} drifted during the log, so this is "
            "advice for its average; try --since, or a policy with a half_life"
        )
    if events < 30 or rounds < 20:
        warnings.append(
            f"with {count(events, 'event')} in {count(rounds, 'round')} to go on, the intervals are rough"
        )
    return warnings
