"""The same data give the same history in every form."""

import bz2
import gzip
import json
import random
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter

from fppb_stream import read_log
from fppb_stream.reading.formats import text_files

_rng = random.Random(0)
ROWS = [
    (datetime(1969, 7, 1) + timedelta(_rng.randrange(400)), _rng.randrange(100, 120_000) / 1000)
    for _ in range(150)
]
SPANISH = ["", "ene", "feb", "mar", "abr", "mayo", "jun", "jul", "ago", "sept", "oct", "nov", "dic"]
FRAME = pl.DataFrame(ROWS, ["date", "km"], orient="row")


def text(day="%Y-%m-%d", number=str, delimiter=",", header=("date", "km", "place"), rows=ROWS, end="\n"):
    day = day if callable(day) else lambda moment, form=day: moment.strftime(form)
    lines = [header, *((day(moment), number(km), "São José") for moment, km in rows)]
    return "".join(delimiter.join(f'"{c}"' if delimiter in c else c for c in line) + end for line in lines)


def comma(km):
    return str(km).replace(".", ",")


def history(*paths, **flags):
    return read_log(paths, **{"time": "date", "position": "km", "start": 0, "end": 120} | flags)


@pytest.fixture
def expected():
    Path("plain.csv").write_text(text(), "utf-8")
    plain = history("plain.csv")
    assert sorted(plain.line.position(plain.positions)) == sorted(km for _, km in ROWS)
    assert plain.rounds == (max(ROWS)[0] - min(ROWS)[0]).days + 1
    return plain.digest()


FORMS = {
    "bom": text().encode("utf-8-sig"),
    "utf-16": text(delimiter="\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": text().encode("utf-16-le"),
    "windows-1252": text().encode("cp1252"),
    "old mac": text(end="\r"),
    "semicolons and commas": text(number=comma, delimiter=";"),
    "quoted commas": text(number=comma),
    "mixed marks": text(number=lambda km: comma(km) if km > 60 else str(km), delimiter=";"),
    "chainage": text(number=lambda km: f"{km:.3f}".replace(".", "+")),
    "units": text(number=lambda km: f"km {km}"),
    "bars": text(delimiter="|"),
    "titles": "Roadkill, as found, by day\nExported:,2024-01-01\n\n" + text(),
    "excel's hint": "sep=;\n" + text(delimiter=";"),
    "empty rows": text(end="\n\n,,\n"),
    "untidy header": text(header=(" DATE ", "Km\u00a0", "")),
    "spaces after commas": text(delimiter=", "),
    "trailing delimiters": "date,km,place\n" + text(end=",\n").partition("\n")[2],
    "two exports joined": text(rows=ROWS[:70]) + text(rows=ROWS[70:]),
    "reversed": text(rows=sorted(ROWS, reverse=True)),
    "inch marks": text().replace("São José", '5" pipe'),
    "line breaks in cells": text().replace("São José", '"two\nlines, ""quoted"""'),
    "day first": text("%d/%m/%Y"),
    "month first": text("%m/%d/%Y"),
    "dotted": text("%d.%m.%Y", delimiter=";"),
    "short years": text("%d/%m/%y"),
    "short years first": text("%y-%m-%d"),
    "compact": text("%Y%m%d"),
    "named month": text("%d-%b-%Y"),
    "in full": text("%A, %B %d, %Y"),
    "spanish": text(lambda d: f"{d.day} de {SPANISH[d.month]} de {d.year}"),
    "twelve-hour": text("%m/%d/%Y 12:00:00 AM"),
    "offsets": text("%Y-%m-%dT00:00:00+13:00"),
    "utc": text("%Y-%m-%dT%H:%M:%S.000Z"),
    "excel numbers": text(lambda d: str((d - datetime(1899, 12, 30)).days)),
    "gzip": gzip.compress(text().encode()),
    "bzip2": bz2.compress(text().encode("utf-16")),
    "json lines": "".join(json.dumps({"date": str(d.date()), "km": km}) + "\n" for d, km in ROWS),
    "json lines with nan": "".join(
        json.dumps({"date": str(d), "km": km, "x": float("nan")}) + "\n" for d, km in ROWS
    ),
    "json": json.dumps([{"Date": str(d.date()), "km": km} for d, km in ROWS], indent=1),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("stretch", [1 << 20, 700])
def test_text(form, stretch, expected, monkeypatch):
    monkeypatch.setattr(text_files, "_BLOCK", stretch)
    content = FORMS[form]
    Path("log").write_bytes(content if isinstance(content, bytes) else content.encode())
    read = history("log")
    assert read.digest() == expected and (read.audit.rows, read.audit.skipped) == (len(ROWS), {})
    assert history("log", time=None, position=None).digest() == expected


@pytest.mark.parametrize("heading", ["PAR1", "PAR10", "ARROW1", "BZh9"])
def test_a_first_heading_may_look_like_the_signature_of_a_binary_file(heading, expected):
    FRAME.select(pl.lit("a").alias(heading), pl.all()).write_csv("log")
    assert history("log").digest() == expected


@pytest.mark.parametrize("write", ["write_parquet", "write_ipc", "write_ipc_stream", "write_excel"])
@pytest.mark.parametrize("kinds", [{}, {"date": pl.Date}, {"date": pl.String, "km": pl.String}])
def test_typed_files(write, kinds, expected):
    getattr(FRAME.cast(kinds), write)("log.xlsx")
    assert history("log.xlsx").digest() == expected


def test_single_precision_and_zoned_times(expected):
    FRAME.with_columns(
        pl.col("km").cast(pl.Float32), pl.col("date").dt.replace_time_zone("Asia/Tokyo")
    ).write_parquet("log")
    assert history("log").digest() == expected


def test_a_workbook_with_a_cover_sheet_a_title_and_mixed_cells(expected):
    with xlsxwriter.Workbook("log.xlsx") as book:
        book.add_worksheet("About").write(0, 0, "Notes on the survey")
        sheet, day = book.add_worksheet("Finds"), book.add_format({"num_format": "dd/mm/yyyy"})
        sheet.write(0, 0, "Roadkill")
        sheet.write_row(2, 1, ["Date", "KM"])
        for row, (moment, km) in enumerate(ROWS, 3):
            sheet.write(row, 1, *((moment, day) if row % 2 else (moment.strftime("%d/%m/%Y"),)))
            sheet.write(row, 2, km if row % 3 else comma(km))
    assert {history("log.xlsx", sheet=sheet).digest() for sheet in (None, "finds", 2)} == {expected}


def test_several_files_of_unlike_kinds_and_a_zip(expected):
    early = [row for row in ROWS if row[0].day < 13]
    Path("a.csv").write_text(text("%d/%m/%Y", rows=early[5:]), "utf-8")
    Path("b.csv").write_text(
        text("%d/%m/%Y", comma, ";", rows=[row for row in ROWS if row not in early]), "utf-8"
    )
    pl.DataFrame(early[:5], ["Date", "KM"], orient="row").write_parquet("c.parquet")
    with zipfile.ZipFile("all.zip", "w") as archive:
        for name in ("a.csv", "b.csv", "c.parquet"):
            archive.write(name)
        archive.writestr("README.txt", "About these files")
    assert history("c.parquet", "?.csv").digest() == history("all.zip").digest() == expected
