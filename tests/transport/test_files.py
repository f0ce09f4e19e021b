"""The one reader of XPT and Dataset-JSON."""

import gzip
import json
import zlib

import pandas as pd
import pyreadstat
import pytest

from converter.transport.files import dataset_files, read_table
from converter.transport.table import UnreadableFile
from tests.support.running import ndjson, write

COLUMNS = [{"name": "Term", "dataType": "string"}, {"name": "N", "dataType": "integer", "displayFormat": "8."}]
ROWS = [["Café", 1], ["", None]]
HEAD = {"datasetJSONVersion": "1.1.0", "records": 2, "label": "Events", "columns": COLUMNS}
WHOLE, LINES = json.dumps(HEAD | {"rows": ROWS}, ensure_ascii=False, indent=1), ndjson([HEAD, *ROWS])


def version_1_0(part):
    items = [{"name": "ITEMGROUPDATASEQ", "type": "integer"}, *({**c, "type": c["dataType"]} for c in COLUMNS)]
    group = {"records": 2, "label": "Events", "items": items, "itemData": [[n, *row] for n, row in enumerate(ROWS, 1)]}
    return json.dumps({"datasetJSONVersion": "1.0.0", part: {"itemGroupData": {"IG.AE": group}}}).encode()


FORMS = {
    "plain.json": WHOLE.encode(),
    "marked.json": WHOLE.encode("utf-8-sig"),
    "wide.JSON": WHOLE.encode("utf-16"),
    "windows.json": WHOLE.encode("cp1252"),
    "rowsfirst.json": json.dumps({"rows": ROWS, "note": " " * 70_000} | HEAD).encode(),
    "countastext.json": json.dumps(HEAD | {"records": "2", "rows": ROWS}).encode(),
    "lines.ndjson": LINES.replace("\n", "\r\n").encode(),
    "zlib.dsjc": zlib.compress(LINES.encode()),
    "gzip.dsjc": gzip.compress(LINES.encode()),
    "clinical.json": version_1_0("clinicalData"),
    "reference.json": version_1_0("referenceData"),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_of_dataset_json_is_found_and_read(name, tmp_path):
    write(tmp_path / "manifest.json", {"counts": {"rows": {"DM": 1}}})
    assert dataset_files(write(tmp_path / name, FORMS[name]).parent) == [tmp_path / name]
    table = read_table(name, FORMS[name])
    read = [(one.name, one.is_text, one.values) for one in table.columns]
    assert (table.label, read) == ("Events", [("TERM", True, ["Café", ""]), ("N", False, [1, None])])


@pytest.mark.parametrize(
    ("term", "encoding"), [("プラセボ", "shift_jis"), ("女", "shift_jis"), ("Плацебо", "cp1251"), ("安慰剂", "gbk")]
)
def test_dataset_json_in_a_code_page_that_is_not_western_is_refused(term, encoding):
    with pytest.raises(UnreadableFile, match=r"dm\.json cannot be read: it is neither UTF-8 nor Windows-1252"):
        read_table("dm.json", WHOLE.replace("Café", term).encode(encoding))


def test_dataset_json_in_windows_1252_has_no_part_that_is_read_as_utf_8():
    table = read_table("ae.json", WHOLE.replace("Café", "„Fuß“").encode("cp1252"))  # ß“ is also a letter of UTF-8
    assert (table.columns[0].values[0], table.encoding) == ("„Fuß“", "cp1252")


@pytest.mark.parametrize(
    ("column", "cell", "value"),
    [
        ({"dataType": "decimal", "targetDataType": "decimal"}, "1,234,567.25", 1234567.25),
        ({"dataType": "decimal"}, "", None),
        ({"dataType": "decimal"}, " NA", None),
        ({"dataType": "double"}, 1.5e-7, 1.5e-7),
        ({"dataType": "date"}, "2012-11", "2012-11"),
        ({"dataType": "date", "targetDataType": "integer"}, "1960-01-03", 2),
        ({"dataType": "datetime", "targetDataType": "integer"}, "1960-01-01T00:01:00+02:00", 60),
        ({"dataType": "time", "targetDataType": "integer"}, "01:00", 3600),
        ({"dataType": "URI"}, "urn:a", "urn:a"),
        ({"dataType": "boolean"}, True, "True"),
    ],
)
def test_each_data_type(column, cell, value):
    data = json.dumps({"columns": [{"name": "A"} | column], "rows": [[cell]]}).encode()
    assert read_table("a.json", data).columns[0].values == [value]


@pytest.fixture
def xpt(tmp_path):
    frame = pd.DataFrame({"TERM": ["Cafe" + "x" * 96] * 5})
    pyreadstat.write_xport(frame, tmp_path / "ae.xpt", table_name="AE", file_format_version=5)
    return (tmp_path / "ae.xpt").read_bytes()


@pytest.mark.parametrize(
    ("stored", "text", "encoding"),
    [(b"Ca\xc3\xa9", "Caé", "UTF-8"), (b"Caf\x80", "Caf€", "WINDOWS-1252"), (b"Ca\x81\x40", "Ca\x81@", "ISO-8859-1")],
)
def test_an_xpt_file_is_read_in_any_encoding(xpt, stored, text, encoding):
    table = read_table("ae.xpt", xpt.replace(b"Cafe", stored))
    assert (table.columns[0].values[0].rstrip("x"), table.encoding) == (text, encoding)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda xpt: xpt[:-1], "cut short"),
        (lambda xpt: xpt[:-80], "cut short within a row"),
        (lambda xpt: xpt[:720], "header is damaged"),
        (lambda xpt: xpt + xpt[240:], "more than one dataset"),
        (lambda _: b"**COMPRESSED** " * 16, "PROC CPORT"),
        (lambda _: b"", "not a whole XPT or Dataset-JSON"),
        (lambda _: WHOLE[:-9].encode(), "not a whole XPT or Dataset-JSON"),
        (lambda _: b'{"columns": [], "rows": [[NaN]]}', "byte 26"),
        (lambda _: ndjson([HEAD, ROWS[0]]).encode(), "states 2 records, and has 1"),
        (lambda _: ndjson([HEAD, ROWS[0], ["a"]]).encode(), "row 2 does not have one value"),
        (lambda _: ndjson([HEAD, ROWS[0], ["a", "b"]]).encode(), "N in row 2 has a value that is no integer"),
        (lambda _: FORMS["zlib.dsjc"][:-2], "cut short"),
        (lambda _: zlib.compress(b" " * 2**25), "unpacks to over 200 times"),
    ],
)
def test_a_damaged_file_is_named_with_the_cause(xpt, damage, words):
    with pytest.raises(UnreadableFile, match=f"ae.xpt cannot be read: .*{words}"):
        read_table("ae.xpt", damage(xpt))
