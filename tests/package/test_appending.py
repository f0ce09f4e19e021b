"""A dataset that `merge` unites gives back the sponsor's rows and metadata. Only a length may grow."""

import gzip
import json
import struct
import tempfile
import zlib
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from converter import ConversionError
from converter.package.merging.merge import merge
from tests.support.fhir import enrolled, event, patient, ref, related, resource, study
from tests.support.running import convert, write

SUBJECT = [study(), patient(), enrolled("p1", "1")]
OURS = {"STUDYID": "S", "DOMAIN": "DI", "SPDEVID": "pump", "DISEQ": 1, "DIPARMCD": "DEVTYPE", "DIPARM": "Device Type"}
OURS["DIVAL"] = "Pompe à insuline"
NUMERIC = ("DISEQ", "WEIGHT")


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """The sponsor's DM in each format, and a package whose DI has the one row OURS."""
    folder, output = tmp_path_factory.mktemp("both"), {"formats": ["xpt", "json"], "encoding": "utf-8"}
    theirs = convert(SUBJECT, output=output).write(folder / "theirs") / "sdtm"
    burn = event("a", "RelatedPerson/r", suspectEntity=[{"instance": ref("Device/pump")}])
    family = [*SUBJECT, related("r", "SON"), resource("Device", "pump", type={"text": OURS["DIVAL"]}), burn]
    return theirs, convert(family, sponsor={"dm": theirs / "dm.xpt"}, output=output).write(folder / "package")


def united(both, name, data):
    theirs, package = both
    with tempfile.TemporaryDirectory() as scratch:
        dm = "dm.xpt" if name.endswith(".xpt") else "dm.json"
        write(Path(scratch, "theirs", dm), (theirs / dm).read_bytes())
        merge(package, write(Path(scratch, "theirs", name), data).parent, Path(scratch, "out"))
        return Path(scratch, "out", name).read_bytes()


# Some of our variables, and some of their own, in any order.
variable_names = st.lists(st.sampled_from([*OURS, "WEIGHT", "NOTE"]), unique=True).flatmap(
    lambda names: st.permutations(list({"SPDEVID": 0, **dict.fromkeys(names)}))
)
words = st.text("aZ 9é®", max_size=6)


def padded(data):
    return data + b" " * (-len(data) % 80)


@st.composite
def xpt_files(draw):
    """What SAS can write, built from its technical paper TS-140. Gives the namestrs and each row's cells."""
    encoding, namestrs, offset = draw(st.sampled_from(["utf-8", "cp1252"])), {}, 0
    for number, name in enumerate(draw(variable_names), 1):
        is_text = name not in NUMERIC
        length = draw(st.integers(12, 30) if is_text else st.integers(3, 8))
        formats = st.sampled_from([b"", b"$", b"$CHAR"] if is_text else [b"", b"BEST", b"DATE", b"E8601DA"])
        shown, read = ((draw(formats).ljust(8), draw(st.integers(0, 12)), draw(st.integers(0, 2))) for _ in "ab")
        label = f"{draw(words)} ®".encode(encoding).ljust(40)  # Only this letter shows the encoding.
        fields = (1 + is_text, length, number, name.encode().ljust(8), label, *shown, draw(st.integers(0, 1)), *read)
        namestrs[name] = struct.pack(">h2xhh8s40s8shhh2x8shhl52x", *fields, offset)
        offset += length
    # 1, 0.1 with all 56 bits, and the missing values ., .A and ._
    numbers = st.sampled_from([b"\x41\x10", b"\x40\x19\x99\x99\x99\x99\x99\x9a", b".", b"A", b"_"])

    def cell(name):
        length = struct.unpack_from(">h", namestrs[name], 4)[0]
        if name in NUMERIC:
            return draw(numbers).ljust(8, b"\0")[:length]
        return ("D" if name == "SPDEVID" else draw(words)).encode(encoding).ljust(length)

    return encoding, namestrs, [{name: cell(name) for name in namestrs} for _ in range(draw(st.integers(0, 4)))]


def xpt_bytes(namestrs, rows):
    def banner(name, numbers=""):
        return f"HEADER RECORD*******{name:<8}HEADER RECORD!!!!!!!{numbers:0<30}".encode()

    system, made = b"9.4     X64_10PR" + b" " * 24 + b"21AUG20:09:14:24", b"22AUG20:10:00:00"
    records = [banner("LIBRARY"), b"SAS     SAS     SASLIB  " + system, made, banner("MEMBER", f"{160:020}{140:010}")]
    records += [banner("DSCRPTR"), b"SAS     DI      SASDATA " + system, made.ljust(32) + b"Their devices"]
    records += [banner("NAMESTR", f"{len(namestrs):010}"), b"".join(namestrs.values()), banner("OBS")]
    return b"".join(map(padded, [*records, b"".join(cell for row in rows for cell in row.values())]))


@settings(max_examples=40)
@given(xpt_files())
def test_an_xpt_file_keeps_the_bytes_of_its_rows_and_metadata(both, tmp_path_factory, drawn):
    encoding, namestrs, rows = drawn
    after = united(both, "di.xpt", before := xpt_bytes(namestrs, rows))
    path = write(tmp_path_factory.getbasetemp() / "united.xpt", after)
    values, meta = pyreadstat.read_xport(
        path, output_format="dict", encoding=encoding, disable_datetime_conversion=True
    )
    assert after[:560] == before[:560]
    assert [name for name in values if name in namestrs] == list(namestrs)
    assert {name: own[len(rows) :] for name, own in values.items()} == {
        name: [OURS.get(name, None if name in NUMERIC else "")] for name in {*OURS, *namestrs}
    }
    start, row_length = after.index(b"HEADER RECORD*******OBS") + 80, sum(meta.variable_storage_width.values())
    for place, name in enumerate(values):
        now = after[640 + 140 * place :][:140]
        (length, number), (offset,) = struct.unpack_from(">hh", now, 4), struct.unpack_from(">l", now, 84)
        cells = [after[start + row * row_length + offset :][:length] for row in range(len(rows))]
        assert number == place + 1
        if then := namestrs.get(name):
            needed = 0 if name in NUMERIC else len(OURS.get(name, "").encode())
            assert (now[:4], now[8:84], now[88:]) == (then[:4], then[8:84], then[88:])
            assert length == max(struct.unpack_from(">h", then, 4)[0], needed)
            assert cells == [row[name].ljust(length) for row in rows]
        else:
            assert set(values[name][: len(rows)]) <= {"", None}


@pytest.mark.parametrize("long_format", [{}, {"THEIROWNWEIGHT": "VERYLONGFORMAT8.2"}])
def test_version_8_keeps_its_long_names_labels_and_formats(both, long_format, tmp_path):
    frame = pd.DataFrame({"SPDEVID": ["D1", "D2"], "THEIROWNWEIGHT": [1.5, 2.5]})
    labels = {"THEIROWNWEIGHT": "A label " * 6 + "more"} | ({} if long_format else {"SPDEVID": "Another " * 6 + "end"})
    pyreadstat.write_xport(frame, tmp_path / "di.xpt", column_labels=labels, variable_format=long_format)
    then = pyreadstat.read_xport(tmp_path / "di.xpt")[1]
    after, meta = pyreadstat.read_xport(
        write(tmp_path / "a.xpt", united(both, "di.xpt", (tmp_path / "di.xpt").read_bytes()))
    )
    assert after[list(frame)][:2].equals(frame)
    assert after[list(OURS)][2:].to_dict("records") == [OURS]
    assert meta.column_names_to_labels.items() >= labels.items()
    assert meta.original_variable_types.items() >= then.original_variable_types.items()


def test_a_letter_that_their_encoding_may_lack_is_refused(both):
    namestr = struct.pack(">h2xhh8s40s8s20xl52x", 2, 2, 1, b"SPDEVID ", b" " * 40, b" " * 8, 0)
    with pytest.raises(ConversionError, match=r"di\.xpt is not UTF-8, and cannot hold 'à'"):
        united(both, "di.xpt", xpt_bytes({"SPDEVID": namestr}, [{"SPDEVID": b"\x81\x40"}]))  # Shift JIS


# The attributes of a column, and the JSON text of values that it can have.
TEXTS = [({"dataType": "string"}, ['"a"', '" é "', '""', "null"]), ({"dataType": "string", "length": 3}, ['"abc"'])]
NUMBERS = [
    ({"dataType": "integer", "displayFormat": "8."}, ["1", "12345678901234567890", "null"]),
    ({"dataType": "float", "displayFormat": "8.2", "length": 8}, ["1.10", "2.0", "0.1234567890123456789"]),
    ({"dataType": "decimal", "targetDataType": "decimal"}, ['"1,234.50"', '"0.10"', "null"]),
]
OTHERS = [
    ({"dataType": "date", "targetDataType": "integer", "displayFormat": "E8601DA."}, ['"2014-01-02"', "null"]),
    ({"dataType": "datetime"}, ['"2014---02"', '""']),
    ({"dataType": "boolean"}, ["true", "false", "null"]),
]
PACKINGS = {"di.json": bytes, "di.ndjson": bytes, "di.dsjc": zlib.compress, "DI.dsjc": gzip.compress}


@st.composite
def json_files(draw):
    """Its metadata, and its rows as JSON text."""
    columns, choices = [], []
    for name in draw(variable_names):
        kinds = NUMBERS if name == "DISEQ" else TEXTS if name in OURS else TEXTS + NUMBERS + OTHERS
        attributes, cells = draw(st.sampled_from(kinds))
        key = {"keySequence": 1} if name == "SPDEVID" else {}
        columns.append({"itemOID": f"THEIRS.{name}", "name": name, "label": f"{draw(words)} ®"} | attributes | key)
        choices.append(st.sampled_from(cells))
    rows = [f"[{', '.join(draw(st.tuples(*choices)))}]" for _ in range(draw(st.integers(0, 4)))]
    head = {"datasetJSONCreationDateTime": "2024-05-01T09:00:00", "datasetJSONVersion": "1.1.0", "originator": "Them"}
    return head | {"extension": {"a": [1]}, "records": len(rows), "name": "DI", "label": "", "columns": columns}, rows


@settings(max_examples=40)
@given(json_files(), st.sampled_from(list(PACKINGS)), st.sampled_from(["utf-8", "utf-8-sig", "cp1252"]))
def test_a_dataset_json_file_keeps_its_form_values_and_metadata(both, drawn, name, encoding):
    head, rows = drawn
    text = json.dumps(head, ensure_ascii=False)
    text = f'{text[:-1]}, "rows": [{",".join(rows)}]}}' if name == "di.json" else "\n".join([text, *rows])
    before = PACKINGS[name](text.encode(encoding))
    after = united(both, name, before)
    assert after[:2] == before[:2]
    text = (zlib.decompress(after, 47) if name.endswith("dsjc") else after).decode(encoding)
    # A number is compared by its digits, so that 1.10 is not 1.1.
    now, *lines = (json.loads(line, parse_float=lambda digits: ("float", digits)) for line in text.splitlines())
    lines, columns = now.pop("rows") if name == "di.json" else lines, {one["name"]: one for one in now["columns"]}
    records, names = [dict(zip(columns, line, strict=True)) for line in lines], [one["name"] for one in head["columns"]]
    assert now == head | {"records": len(rows) + 1, "columns": now["columns"]}
    assert [name for name in columns if name in names] == names
    for then in head["columns"]:
        grown = {"length": max(3, len(OURS.get(then["name"], "").encode()))} if then.get("length") == 3 else {}
        assert columns[then["name"]] == then | grown
    assert [[record[name] for name in names] for record in records[:-1]] == [
        json.loads(row, parse_float=lambda digits: ("float", digits)) for row in rows
    ]
    as_text = {"DISEQ": "1"} if columns["DISEQ"]["dataType"] == "decimal" else {}
    assert {name: value for name, value in records[-1].items() if value not in ("", None)} == OURS | as_text


def test_a_format_that_shows_less_than_our_value_gets_a_note(both, tmp_path):
    frame, formats = pd.DataFrame({"SPDEVID": ["D"], "DIVAL": ["Pump"]}), {"SPDEVID": "$4.", "DIVAL": "$4."}
    theirs = write(tmp_path / "theirs/dm.xpt", (both[0] / "dm.xpt").read_bytes()).parent
    pyreadstat.write_xport(frame, theirs / "di.xpt", variable_format=formats, file_format_version=5)
    notes = merge(both[1], theirs, tmp_path / "out").notes
    assert [note.partition(",")[0] for note in notes if "format" in note] == ["DI.DIVAL keeps their format $4."]
