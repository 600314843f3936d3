import gzip
import io
import zipfile
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector.common.errors import InputError
from service.formats import sources, text
from service.formats.table_headers import parse_table
from service.formats.values import parse_degrees, parse_number, parse_time

COLUMNS = {"name": (), "size": ("mag",)}


def rows_of(content):
    table = parse_table(content, "t.csv", COLUMNS, ["name", "size"])
    return table.convert(lambda row: (row.line, row.text("name"), row.number("size")))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp932", "euc_jp"]
)
def test_every_usual_encoding_gives_the_same_text(encoding, ending):
    content = "station,lat\n紀伊半島,34°14.5′N\n"
    assert text.decode(content.replace("\n", ending).encode(encoding), "f") == content


def test_western_text_is_not_taken_for_japanese():
    for content in ("Cañón 35°N", "Loë Mürô-Taçnâlô,"):
        assert text.decode(content.encode("cp1252"), "f") == content


@pytest.mark.parametrize(
    ("encoding", "content"),
    [
        ("cp949", "경북 경주시 남남서쪽 8km 지역"),
        ("cp949", "제주 서귀포시"),
        ("cp949", "포항"),
        ("gbk", "四川阿坝州汶川县"),
        ("big5", "花蓮縣政府南方 25 公里"),
    ],
)
def test_korean_and_chinese_are_decoded_and_the_guess_is_said(encoding, content, caplog):
    assert text.decode(f"1,{content}\n".encode(encoding), "f") == f"1,{content}\n"
    assert "was read as" in caplog.text


@pytest.mark.parametrize(
    ("encoding", "content"),
    [
        ("cp1251", "Камчатка"),
        ("koi8_r", "Курильские острова"),
        ("cp1253", "Κρήτη"),
        ("cp1254", "Elazığ Kahramanmaraş"),
        ("cp1250", "Głogów"),
        ("cp874", "เชียงราย"),
        ("cp949", "튀르키예"),
        ("gbk", "斐济群"),
    ],
)
def test_other_code_pages_get_a_warning(encoding, content, caplog):
    text.decode(f"1,{content}\n".encode(encoding), "f")
    assert "save it as UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("encoding", "content"),
    [
        *(("euc_jp", name) for name in ("紀伊水道", "日向灘", "トカラ列島近海", "京都府南部")),
        *(("cp932", name) for name in ("紀伊水道", "択捉島南東沖", "浦河沖")),
        *(("cp1252", name) for name in ("Mýrdalsjökull Bárðarbunga", "São João 35°N ±2 km³")),
    ],
)
def test_japanese_and_western_text_get_no_warning(encoding, content, caplog):
    assert text.decode(f"1,{content}\n".encode(encoding), "f") == f"1,{content}\n"
    assert not caplog.text


def test_xml_may_declare_another_encoding():
    content = '<?xml version="1.0" encoding="EUC-KR"?><a>부안</a>'
    assert text.decode(content.encode("euc_kr"), "f") == content


def test_one_bad_byte_does_not_change_the_encoding():
    assert text.decode("豊後水道\n".encode() + b"\xff", "f").startswith("豊後水道")


@pytest.mark.parametrize(
    ("written", "decimal", "value"),
    [
        ("35,5", ".", 35.5),
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("1.234", ",", 1234),
        ("1.234,5", "", 1234.5),
        ("1,000,000", ",", 1e6),
        ("1 000", "", 1000),
        ("−１.５E3", "", -1500),
    ],
)
def test_numbers(written, decimal, value):
    assert parse_number(written, decimal) == value


@pytest.mark.parametrize("written", ["inf", "1e999", "1_0", "1,2,3", "0x10"])
def test_what_is_not_a_number(written):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(written)


@pytest.mark.parametrize("written", ["-7.5", "7.5S", "W 7,5°", "7°30.0′S", "-7:30", "7°29'60\"W"])
def test_angles(written):
    assert parse_degrees(written) == pytest.approx(-7.5)


@pytest.mark.parametrize(
    "written",
    [
        "2024-06-21T23:26:49.5Z",
        "2024/06/21,23:26:49.50",
        "2024-06-22 08:26:49,5 JST",
        "2024-06-22T08:26:49.5+0900",
        "20240621T232649.5",
        "21.06.2024 23:26:49.5",
        "6/21/2024 11:26:49.5 PM",
        "21 Jun 2024 23:26:49.5 UTC",
        "2024年6月21日 23時26分49.5秒",
    ],
)
def test_times(written):
    assert parse_time(written) == datetime(2024, 6, 21, 23, 26, 49, 500000, tzinfo=UTC)


def test_a_date_that_reads_both_ways_is_refused():
    with pytest.raises(ValueError, match="either way round"):
        parse_time("01/02/2024 10:00")


def test_title_blank_and_repeated_rows_leave_line_numbers_right():
    content = "Name and size of each\n\nNAME;Mag (Mw)\na;1,5\n;\nNAME;Mag (Mw)\n# note\nb;\n"
    assert rows_of(content) == [(4, "a", 1.5), (8, "b", None)]


def test_a_quoted_cell_may_run_on_but_a_stray_quote_swallows_nothing(caplog):
    assert rows_of('name,size\n"a\nb",1\nc,2') == [(2, "a b", 1), (4, "c", 2)]
    assert rows_of('name,size\n5" pipe,1\nc,2\n"d",3') == [
        (2, '5" pipe', 1),
        (3, "c", 2),
        (4, "d", 3),
    ]


def test_damaged_rows_are_named_and_the_rest_load(caplog):
    assert rows_of("name,size\na,x\nb,1,5\nc,2") == [(4, "c", 2)]
    assert "t.csv, line 2: size 'x' is not a number" in caplog.text
    assert "line 3: 3 fields under 2 headings" in caplog.text


def test_control_characters_never_reach_a_terminal():
    assert rows_of("name,size\n\x1b[2Ja,1") == [(2, "[2Ja", 1)]


@given(st.text("ab1,;.\t \"'\n#-", max_size=60), st.binary(max_size=20))
def test_any_table_loads_or_is_refused(body, tail):
    try:
        rows = rows_of(text.decode(b"name,size\n" + body.encode() + tail, "t.csv"))
    except InputError as error:
        assert str(error).startswith("t.csv")
    else:
        assert all(line > 1 for line, _, _ in rows)


@given(st.text("0123456789-/.:,+ TZ°'NS", max_size=28))
def test_values_parse_or_raise_value_error(written):
    for parse in (parse_time, parse_degrees, parse_number):
        try:
            assert parse(written) is not None
        except ValueError as error:
            assert str(error)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(text.MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="big: too large, the limit is 256 MiB"):
        text.read_text(tmp_path / "big")


def test_too_many_lines_are_refused():
    with pytest.raises(InputError, match="3,000,000 lines"):
        text.decode(b"\n" * (text.MAX_LINES + 1), "f")


def test_expansion_is_limited(monkeypatch):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", bytes(2 * text.MIB))
    with pytest.raises(InputError, match="z, unpacked: too large"):
        next(sources.members(file, "z", text.MIB))
    monkeypatch.setattr(sources, "MAX_TEXT_BYTES", text.MIB)
    with pytest.raises(InputError, match="g, unpacked: too large"):
        sources.decompressed(gzip.compress(bytes(2 * text.MIB)), "g")


def test_a_zip_that_understates_its_size_is_damaged():
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", bytes(70000))
    lying = file.getvalue().replace((70000).to_bytes(4, "little"), (10).to_bytes(4, "little"))
    with pytest.raises(InputError, match="damaged"):
        next(sources.members(io.BytesIO(lying), "z", text.MIB))
