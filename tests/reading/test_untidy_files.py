"""Other scripts, rows that are no data, R's files, and columns that are not used."""

import subprocess
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from reading.logs import counts, places, read

from fppb_stream import InputError, read_log
from fppb_stream.reading.formats.encodings import detect

SCRIPTS = [
    ("cp949", "조사일,위치,종명", "고라니", "너구리"),
    ("gb18030", "调查日,位置,物种", "野猪", "刺猬"),
    ("cp950", "調查日,位置,物種", "石虎", "白鼻心"),
    ("cp932", "調査日,位置,種名", "タヌキ", "シカ"),
    ("euc_jp", "調査日,位置,種名", "タヌキ", "シカ"),
    ("iso2022_jp", "調査日,位置,種名", "タヌキ", "シカ"),
    ("cp1251", "День,Место,Вид", "лось", "кабан"),
    ("koi8_r", "День,Место,Вид", "лось", "кабан"),
    ("cp866", "День,Место,Вид", "лось", "кабан"),
    ("cp1250", "Dzień,Położenie,Gatunek", "łoś", "jeż"),
    ("cp1252", "Día,Posição,Espécie", "gambá", "cão"),
]


def write(encoding, header, *kinds):
    rows = [f"2024-01-0{km},{km},{kind}" for km, kind in enumerate(kinds, 1)]
    Path("log.csv").write_bytes("\n".join([header, *rows]).encode(encoding))


@pytest.mark.parametrize(("encoding", "header", "wanted", "other"), SCRIPTS)
def test_the_names_that_the_user_typed_settle_the_encoding(encoding, header, wanted, other):
    write(encoding, header, wanted, other, wanted)
    _, position, kind = header.split(",")
    log = read_log("log.csv", position=position, where=f"\"{kind}\" = '{wanted}'")
    assert places(log) == [1, 3] and not log.audit.warnings


@pytest.mark.parametrize(("encoding", "header", "first", "second"), SCRIPTS[:9])
def test_another_script_is_never_taken_for_windows_1252(encoding, header, first, second):
    write(encoding, "date,km,kind", first, second)
    log = read_log("log.csv")
    assert places(log) == [1, 2] and "1252" not in log.audit.notes[0]
    assert encoding == "iso2022_jp" or "--encoding" in log.audit.warnings[0]


@pytest.mark.parametrize(
    "word",
    ["São João", "ação", "20°", "«été»", "Þórsmörk", "Größe", "à", "Jyväskylä", "–", "Ærø"],
)
def test_western_text_stays_western(word):
    write("cp1252", "date,km,kind", word, "deer")
    log = read_log("log.csv")
    assert "Windows-1252" in log.audit.notes[0] and not log.audit.warnings


@pytest.mark.parametrize(
    "units", ["yyyy-mm-dd,km,", ",(km),", "UTC,m,text", "dd/mm/aaaa,[mi],", "TS,km,\n,Smp,Smp", "#,km,"]
)
def test_a_row_of_units_is_passed_over(units):
    log = read("seen,km,kind", units, "2024-01-01,1,a", "2024-01-02,2,b")
    assert (places(log), log.audit.rows) == ([1, 2], 2) and "units" in " ".join(log.audit.notes)


@pytest.mark.parametrize("header", ["date,km", "km,n"])
@pytest.mark.parametrize(
    "footer",
    [
        "Source: Highways Agency, 2024",
        "\nPositions are approximate, and some are missing, see page 3 of the manual",
        "* provisional\n© 2024 The Trust",
        "Exported on 2024-05-01 by the county office",
        "Notes:\nCounts for March are missing",
    ],
)
def test_a_footer_is_passed_over(header, footer):
    cells = {"date": "2024-01-0{}", "km": "{}", "round": "{}", "n": "1"}
    rows = [",".join(cells[name].format(at) for name in header.split(",")) for at in (1, 2)]
    log = read(header, *rows, footer)
    assert (places(log), log.audit.rows) == ([1, 2], 2) and "foot" in " ".join(log.audit.notes)


def test_a_last_row_that_could_be_data_is_no_footer():
    assert places(read("kind,date,km", "fox,2024-01-01,1", "White tailed deer,2024-01-02,2")) == [1, 2]
    assert places(read("note,km", "fox,1", "Seen: by the old bridge,2")) == [1, 2]
    with pytest.raises(InputError, match="row 3: 'near the old bridge'"):
        read("km,date", "1,2024-01-01", "near the old bridge,2024-01-02")


@pytest.mark.parametrize(
    "lines",
    [
        ['"","date","km"', '"1",2024-01-01,4', '"2",2024-01-03,9'],
        ['"date" "km"', '"1" 2024-01-01 4', '"2" 2024-01-03 9'],
        ['"round","km"', '"1",1,4', '"2",3,9'],
        ["date,km", "7,2024-01-01,4", "12,2024-01-03,9"],
        ["round\tkm", "1\t1\t4", "2\t3\t9"],
        ["Unnamed: 0,date,spot", "0,2024-01-01,4", "1,2024-01-03,9"],
        ["X,date,spot", "1,2024-01-01,4", "2,2024-01-03,9"],
        ["  date      km", "2024-01-01   4", "2024-01-03   9 "],
    ],
)
def test_row_names_are_no_data(lines):
    log = read(*lines)
    assert (counts(log), places(log)) == ([1, 0, 1], [4, 9])


@pytest.mark.parametrize(
    "lines", [["round,km", "1,4,5", "3,9,5"], ["round,date,km", "1,2024-01-01,4,5", "3,2024-01-03,9,5"]]
)
def test_unquoted_decimal_commas_are_not_taken_for_row_names(lines):
    with pytest.raises(InputError, match="more cells"):
        read(*lines)


def test_dates_that_are_written_once_for_several_rows_get_a_warning():
    assert (
        "fill it down" in read("date,km", "2024-01-01,1", ",2", ",3", ",4", "2024-01-02,5").audit.warnings[0]
    )


UNUSED = [
    pa.array([2**62, -(2**62)], pa.timestamp("us", "Europe/Berlin")),
    pa.array([0, 1], pa.timestamp("us", "Mars/Olympus")),
    pa.array([2**31 - 1, 0], pa.date32()),
    pa.array([b"\xff\xfe", b"\x00"]),
    pa.array([Decimal(10**50), None], pa.decimal256(70, 2)),
    pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int8())),
    pa.array([{"a": [1]}, None]),
    pa.array([b"0" * 16] * 2, pa.uuid() if hasattr(pa, "uuid") else pa.binary(16)),  # new in PyArrow 18
    pa.nulls(2),
]


@pytest.mark.parametrize("form", ["parquet", "arrow", "memory"])
def test_a_column_that_is_not_used_cannot_stop_the_read(form, capfd):
    columns = [pa.array([date(2024, 1, 1), date(2024, 1, 2)]), pa.array([1.5, 2.5]), *UNUSED]
    table = pa.table(columns, ["date", "km", *"aabcdefgh"])
    if form == "parquet":
        pq.write_table(table, "log")
    else:
        with pa.ipc.new_file("log", table.schema) as file:
            file.write_table(table)
    assert places(read_log(table if form == "memory" else "log", time="date", position="km")) == [1.5, 2.5]
    assert not capfd.readouterr().err


def test_a_small_text_file_imports_no_library_for_other_kinds():
    Path("log.csv").write_bytes("date,km,kind\n2024-01-01,1,gambá\n2024-01-02,2,cão".encode("cp1252"))
    code = "import sys, fppb_stream; fppb_stream.read_log('log.csv'); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    unused = {"fastexcel", "pyarrow.parquet", "charset_normalizer", "shapely", "pyproj", "numba", "pandas"}
    assert not unused & set(loaded)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp949", "경부선 중앙선 영동선 호남선"),
        ("gb18030", "京沪高速 沈海高速 连霍高速 青银高速"),
        ("cp950", "國道一號 國道三號 西濱快速 北宜"),
        ("cp932", "東名高速 中央道 しまなみ海道 名神"),
        ("euc_jp", "東名高速 中央道 しまなみ海道 名神"),
        ("cp1251", "Кола Дон Волга Урал Россия"),
        ("koi8_r", "Кола Дон Волга Урал Россия"),
        ("cp866", "Кола Дон Волга Урал Россия"),
    ],
)
def test_a_few_names_are_enough_to_tell_the_script(encoding, names):
    assert detect(names.encode(encoding), []).name == encoding
