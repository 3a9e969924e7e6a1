"""Workbooks are read as a spreadsheet shows them."""

from datetime import datetime
from pathlib import Path

import pytest
import xlsxwriter
from reading.logs import counts, places

from fppb_stream import InputError, read_log

LOG = [["date", "km"], ["2024-01-01", 1], ["2024-01-02", 2]]
OTHER = [["date", "km"], ["2024-01-01", 7], ["2024-01-02", 8]]


def workbook(sheets, edit=lambda book, sheet: None, **options):
    """Tables begin at C2, so that a cell's place is not its place among those in use."""
    with xlsxwriter.Workbook("log.xlsx", options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows, 1):
                sheet.write_row(at, 2, row)
        sheet.activate()
        edit(book, book.worksheets()[0])
    return "log.xlsx"


@pytest.mark.parametrize(
    "first",
    [
        {"Summary": OTHER},
        {"Fish": [["date", "weight"], ["2024-01-01", 7], ["2024-01-02", 8]]},
        {"Sheet1": [["date", "spot"], ["2024-01-01", 7], ["2024-01-02", 8]]},
        {"Next year": [["date", "km"]]},
        {"Form": [["date", "km"], ["2024-01-01", None], ["2024-01-02", None]]},
        {"Posts": [["km", "county"], [7, "a"], [8, "b"]]},
        {"Empty": []},
    ],
)
def test_the_sheet_with_the_finds_is_chosen(first):
    assert places(read_log(workbook(first | {"Finds": LOG}))) == [1, 2]


def test_a_hidden_sheet_is_read_only_by_name():
    path = workbook({"old log": OTHER, "new": LOG}, lambda _, sheet: sheet.hide())
    assert places(read_log(path)) == [1, 2] and not read_log(path).audit.warnings
    assert places(read_log(path, sheet="old log")) == [7, 8]


def test_sheets_that_were_not_read_are_pointed_out():
    surveys = [["date", "weather"], ["2024-01-01", "wet"]]
    warnings = read_log(workbook({"2024": LOG, "2025": OTHER, "Surveys": surveys})).audit.warnings
    assert (
        "'2025', not read; choose with --sheet" in warnings[1] and "--sweeps-sheet 'Surveys'" in warnings[0]
    )


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!"])
def test_an_error_cell_is_unreadable_and_not_blank(error):
    path = workbook(
        {"log": [*LOG, ["2024-01-03"]]}, lambda _, sheet: sheet.write_formula("D5", "=1/0", None, error)
    )
    with pytest.raises(InputError) as refusal:
        read_log(path)
    assert f"row 5: '{error}'" in str(refusal.value)
    assert read_log(path, skip_unreadable=True).audit.skipped == {"unreadable position": 1}


def test_a_merged_value_holds_for_its_rows_but_a_merged_count_counts_once():
    def merge(_, sheet):
        sheet.merge_range("C3:C6", "2024-01-01")
        sheet.merge_range("E3:E4", 5)
        sheet.merge_range("D5:D6", 3)  # one tall row, with nothing in its lower half

    path = workbook(
        {"log": [["date", "km", "n"], [None, 1], [None, 2], [None, None, 1], [], ["2024-01-02", 4, 1]]}, merge
    )
    assert places(read_log(path)) == [1, 2, 3, 4]
    assert counts(read_log(path, count="n")) == [6, 1]


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize(
    ("shown", "hours"),
    [("[h]:mm", [7.5, 25.5]), (46, [7.5, 25.5]), ("[mm]:ss", [7.5, 25.5]), ("h:mm", [7.5, 1.5])],
)
def test_hours_pass_24_only_in_a_format_that_shows_them(shown, hours, from_1904):
    def times(book, sheet):
        sheet.write_column("D3", [7.5 / 24, 25.5 / 24], book.add_format({"num_format": shown}))

    assert places(read_log(workbook({"log": LOG}, times, date_1904=from_1904), start=0, end=30)) == hours


def test_the_1904_system():
    def cells(book, sheet):
        sheet.write("C3", datetime(2024, 1, 1), book.add_format({"num_format": "yyyy-mm-dd"}))
        sheet.write("C4", 43832)  # a date that lost its format
        sheet.write_column("E3", [0.25, 0.75], book.add_format({"num_format": "hh:mm"}))
        sheet.write("E2", "hour")

    path = workbook({"log": LOG}, cells, date_1904=True)
    assert read_log(path).dates.astype("datetime64[D]").astype(str).tolist() == [
        "2024-01-01",
        "2024-01-02",
        "2024-01-03",
    ]


@pytest.mark.parametrize("other", [{"Summary": OTHER}, {"Posts": [["km", "county"], [7, "a"], [8, "b"]]}])
def test_a_sheet_that_needs_a_flag_is_not_passed_over_for_something_else(other):
    finds = [["date", "spot", "weight"], ["2024-01-01", 1, 30], ["2024-01-02", 2, 40]]
    with pytest.raises(InputError, match=r"sheet 'Finds' of log\.xlsx is the position"):
        read_log(workbook(other | {"Finds": finds}))


@pytest.mark.parametrize(
    ("name", "hours"),
    [("merged-dates.ods", [6.5, 20.25, 23.9917, 0, 12]), ("merged-dates.xls", [6.5, 20.25, 25.5, 0, 12])],
)
def test_other_kinds_of_workbook_have_merged_dates_and_times_too(name, hours):
    path = Path(__file__).parent / "cases" / name  # written by odfpy and xlwt
    assert counts(read_log(path)) == [3, 0, 2]
    assert places(read_log(path, position="time", start=0, end=30)) == pytest.approx(hours, abs=1e-3)
    assert read_log(path, time="date+time", where="km != 4").times == pytest.approx(
        [6.5 / 24, 20.25 / 24, 2, 2.5]
    )
