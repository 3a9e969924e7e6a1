"""One bad cell does not change how the rest of its column is read."""

import numpy as np
import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError

KM = np.random.default_rng(1).uniform(1, 23, 40)


def positions(written, name="km", **flags):
    rows = (f"{n};{x}" for n, x in enumerate(written))
    log = read(f"round;{name}", *rows, position=name, skip_unreadable=True, **flags)
    return places(log), log.audit.clock


@pytest.mark.parametrize(
    ("column", "bad", "flags"),
    [
        ([f"{km:.3f}" for km in KM], "21.305.118", {}),
        ([f"{km:.3f}" for km in KM], "1.305,5", {}),
        ([f"{km:.{1 + n % 4}f}" for n, km in enumerate(KM)], "21.305.118", {}),
        ([f"{km:.3f}".replace(".", ",") for km in KM], "21,305,118", {"start": 0, "end": 30}),
        ([f"{km:.3f}".replace(".", ",") for km in KM], "1,305.5", {"start": 0, "end": 30}),
        ([f"{km * 100:,.0f}" for km in KM], "1,25", {"start": 100, "end": 2400}),
        ([f"{km:.3f}" for km in KM], "12.5", {"decimal": "comma"}),
        ([f"{km:.3f}" for km in KM], "1.305.118", {"decimal": "point"}),
        ([f"{km:.2f}".replace(".", "+") for km in KM], "12+5", {}),
        ([f"{km:.2f}".replace(".", "+") for km in KM], "12+450", {}),
        ([f"{km:.1f}" for km in KM], "12:30", {}),
        ([f"{km:.0f}" for km in KM], "0815", {"name": "hour", "start": 0, "end": 24}),
        ([f"{int(km)}.{km % 1 * 59:02.0f}" for km in KM], "6.305", {"name": "time"}),
        ([f"{int(km)}.{km % 1 * 59:02.0f}" for km in KM], "6.75", {"name": "time"}),
    ],
)
def test_positions(column, bad, flags):
    clean, clock = positions(column, **flags)
    spoilt, spoilt_clock = positions([*column, bad], **flags)
    assert spoilt[:40] == pytest.approx(clean)
    assert spoilt_clock == clock


@pytest.mark.parametrize(
    ("column", "bad", "flags"),
    [
        ([f"{km * 1000:,.0f}" for km in KM], "1,25", {"start": 0, "end": 24_000}),
        ([f"{km * 100:,.0f}".replace(",", ".") for km in KM], "12.5", {}),
    ],
)
def test_a_bad_cell_does_not_answer_a_question(column, bad, flags):
    with pytest.raises(InputError, match="two readings"):
        positions([*column, bad], **flags)


@pytest.mark.parametrize(
    ("column", "bad"),
    [
        ([20240101 + day for day in range(20)], "20240103.5"),
        ([202301 + month for month in range(12)], "202303.5"),
        (list(range(2001, 2021)), "2003.4"),
        ([f"2024-01-{day:02}" for day in range(1, 21)], "2566-01-03"),
    ],
)
def test_dates(column, bad):
    rows = (f"{day};{n}" for n, day in enumerate([*column, bad]))
    assert counts(read("date;km", *rows, skip_unreadable=True)) == [1] * len(column)


def test_a_bad_day_does_not_settle_the_order_of_the_others():
    rows = [f"01/{day:02}/2024;{day}" for day in range(1, 13)]
    with pytest.raises(InputError, match="two readings"):
        read("date;km", *rows, "13/01/2024;5")
    assert read("date;km", *rows, "01/13/2024;5").rounds == 13


def test_conditions_and_labels():
    rows = [f"{n};{n}.5;{str(n % 2 == 0).lower()}" for n in range(1, 21)]
    lines = "round;km;seen", *rows, "21;1.2.3;ture"
    assert places(read(*lines, where="km < 4.6 AND seen", skip_unreadable=True)) == [2.5, 4.5]
    months = "Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Agu"
    log = read("survey;km", *(f"{month}/20;{n}" for n, month in enumerate(months)), round="survey")
    assert places(log) == list(range(8))
