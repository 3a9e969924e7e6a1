"""A table in memory is read as its file would be."""

import pickle
import subprocess
import sys
from datetime import date, datetime, timedelta, timezone

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError, read_log
from fppb_stream.reading.frames import Frame

COLUMNS = {
    "date": [date(2024, 1, 1), date(2024, 1, 3), date(2024, 1, 3)],
    "km": [1.5, 4.0, None],
    "kind": list("aab"),
}
TABLES = {
    "polars": lambda: pl.DataFrame(COLUMNS),
    "lazy": lambda: pl.LazyFrame(COLUMNS),
    "categories": lambda: pl.DataFrame(COLUMNS).cast({"kind": pl.Categorical, "km": pl.Float32}),
    "arrow": lambda: pa.table(COLUMNS),
    "a stream that is read once": lambda: pa.table(COLUMNS).to_reader(),
    "pandas": lambda: pd.DataFrame(COLUMNS, index=[7, 3, 9]),
    "pandas by date": lambda: pd.DataFrame(COLUMNS, index=pd.to_datetime(COLUMNS["date"])).drop(
        columns="date"
    ),
    "pandas, mixed": lambda: pd.DataFrame(COLUMNS | {"km": [1.5, "4,0", pd.NA], 0: [object()] * 3}),
    "pandas periods": lambda: pd.DataFrame(COLUMNS | {"date": pd.PeriodIndex(COLUMNS["date"], freq="D")}),
    "several": lambda: [pl.DataFrame(COLUMNS)[:1], pa.table(COLUMNS)[1:]],
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_frame(kind):
    file = read("date,km,kind", "2024-01-01,1.5,a", "2024-01-03,4,a", "2024-01-03,,b", where="kind = 'a'")
    assert read_log(TABLES[kind](), where="kind = 'a'").digest() == file.digest()


def test_days_are_as_written_in_a_zone_that_polars_does_not_know():
    zone = timezone(timedelta(hours=5, minutes=30))
    frame = pd.DataFrame(
        {"time": [datetime(2024, 1, 1, 23, tzinfo=zone), datetime(2024, 1, 2, 1, tzinfo=zone)], "km": [1, 2]}
    )
    assert (counts(read_log(frame)), places(read_log(frame))) == ([1, 1], [1, 2])


def test_a_column_of_dates_that_cannot_be_converted_is_not_passed_over():
    table = pa.table({"date": pa.array([0, 10**12], pa.timestamp("us", "Mars/Olympus")), "km": [1, 2]})
    with pytest.raises(InputError, match=r"Mars/Olympus.* is not a date"):
        read_log(table)


def test_frames_are_equal_by_their_content():
    first, second = Frame.of(pl.DataFrame(COLUMNS)), Frame.of(pa.table(COLUMNS))
    assert first == second == pickle.loads(pickle.dumps(first)) and len({first, second}) == 1
    assert first != Frame.of(pl.DataFrame(COLUMNS | {"km": [1.5, 4.000000000000001, None]}))


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (lambda: pl.DataFrame({"date": ["2024-01-01", "soon"], "km": [1, 2]}), "the frame, row 2: 'soon'"),
        (lambda: pl.LazyFrame(COLUMNS).select("miles"), "LazyFrame cannot be read"),
        (lambda: pl.DataFrame(COLUMNS).clear(), "no rows"),
        (lambda: pl.Series([1, 2]), "cannot be read as a table"),
        (lambda: COLUMNS, "is not a log"),
        (lambda: None, "is not a log"),
    ],
)
def test_what_is_no_log_is_refused(log, message):
    with pytest.raises(InputError, match=message):
        read_log(log())


@pytest.mark.parametrize("frequency", ["M", "Q", "Y", "W", "D", "W-WED", "Q-JAN", "Y-JUN", "h"])
def test_periods_are_read_as_periods_in_a_frame_and_in_its_file(frequency):
    periods = pd.period_range("2024-02-07", periods=4, freq=frequency)[[0, 1, 3]]
    frame = pd.DataFrame({"date": periods, "km": [1, 2, 3]})
    frame.to_parquet("log.parquet")
    frame.to_feather("log.arrow")
    own_rounds = frequency in ("M", "Q", "Y", "W", "D")
    for table in (frame, frame.set_index("date"), "log.parquet", "log.arrow", pl.read_parquet("log.parquet")):
        log = read_log(table, every=None if own_rounds else "1h", skip_empty=not own_rounds)
        assert log.dates[log.evidence.finders].tolist() == periods.start_time.tolist()
        assert log.rounds == 3 + own_rounds


def test_periods_in_parquet_need_no_pandas():
    pd.DataFrame({"date": pd.PeriodIndex(["2024-01", "2024-03"], freq="M"), "km": [1, 2]}).to_parquet("p")
    code = "import fppb_stream; log = fppb_stream.read_log('p'); print(log.audit.period, log.rounds)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "1mo 3\n"


def test_each_moment_of_an_object_column_keeps_its_own_offset():
    moments = [datetime.fromisoformat(text) for text in ("2024-03-09T23:30-07:00", "2024-03-11T00:30-06:00")]
    frame = pd.DataFrame({"time": pd.Series(moments, dtype=object), "km": [1, 2]})
    assert counts(read_log(frame)) == [1, 0, 1]
    assert counts(read_log(frame, timezone="America/Phoenix")) == [1, 1]


@pytest.mark.parametrize(
    "times",
    [
        [timedelta(hours=20, minutes=15), timedelta(hours=6, minutes=30), timedelta(hours=9, minutes=45)],
        ["0 days 20:15:00", "0 days 06:30:00", "0 days 09:45:00"],
        [20.25, 6.5, 9.75],
        [20.15, 6.3, 9.45],
        ["20.15", "6.30", "9,45"],
        [20.25 / 24, 6.5 / 24, 9.75 / 24],
    ],
)
def test_the_time_beside_a_date(times):
    days = [date(2024, 1, day) for day in (1, 2, 3)]
    log = read_log(pl.DataFrame({"date": days, "time": times, "km": [1, 2, 3]}), time="date+time")
    assert log.times % 1 * 24 == pytest.approx([20.25, 6.5, 9.75])


def test_durations_alone_are_times_since_the_beginning():
    frame = pl.DataFrame({"time": [timedelta(hours=5), timedelta(days=2, hours=1)], "km": [1, 2]})
    assert counts(read_log(frame)) == [1, 0, 1]
