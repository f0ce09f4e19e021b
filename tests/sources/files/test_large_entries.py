import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.sources.files import jsonsplit
from tests.support.fhir import patient
from tests.support.running import convert, rows, said, write

VALUES = st.recursive(
    st.none() | st.integers() | st.text('"\\[]{},: é\na'),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text('"\\}a', max_size=3), inner, max_size=3),
    max_leaves=12,
)


@given(st.lists(VALUES.map(lambda value: [[[[[[[[value]]]]]]]]) | VALUES.map(lambda v: {"a": v})), st.integers(1, 40))
def test_values_are_cut_where_a_parser_ends_them_wherever_a_chunk_ends(values, chunk):
    class Trickle(io.BytesIO):
        def read(self, size):
            return super().read(chunk)

    splitter = jsonsplit.Splitter(Trickle(json.dumps(values, indent=chunk % 2 or None, ensure_ascii=False).encode()))
    assert [json.loads(splitter.value()) for _ in splitter.within(b"[", b"]")] == values


def around(data, shape):
    if shape == "xml":
        parts = (
            '<Patient><id value="a"/></Patient>',
            f'<Binary><data value="{data}"/></Binary>',
            '<Patient><id value="b"/></Patient>',
        )
        entries = "".join(f"<entry><resource>{part}</resource></entry>" for part in parts)
        return f'<Bundle xmlns="http://hl7.org/fhir">{entries}</Bundle>'
    resources = [patient("a"), {"resourceType": "Binary", "data": data}, patient("b")]
    saved = {"resourceType": "Bundle", "entry": [{"resource": one} for one in resources]}
    return json.dumps(resources if shape == "array" else saved, indent=None if shape == "one line" else 1)


@pytest.mark.parametrize(("megabytes", "rejected"), [(12, []), (70, ["in, entry 2"])])
@pytest.mark.parametrize("shape", ["bundle", "one line", "array", "xml"])
def test_nothing_is_lost_around_an_attachment(shape, megabytes, rejected, tmp_path):
    result = convert(write(tmp_path / "in", around("QUJD" * (megabytes * 250_000), shape)))
    assert rows(result, "DM", "SUBJID") == ["a", "b"]
    assert [where.replace("line 1 ", "") for where in result.findings.query("rule == 'rejected'")["where"]] == rejected


def test_one_broken_entry_of_a_large_bundle_is_rejected_alone(tmp_path):
    text = around("BROKEN", "bundle").replace('"BROKEN"', "BROKEN") + " " * 2**23
    result = convert(write(tmp_path / "in", text))
    assert (rows(result, "DM", "SUBJID"), result.counts["resources"]["rejected"]) == (["a", "b"], 1)


def test_a_large_bundle_that_is_cut_short_says_so(tmp_path):
    result = convert(write(tmp_path / "in", around("A" * 2**23, "bundle")[:-40]))
    assert (rows(result, "DM", "SUBJID"), "after entry 2" in said(result, "rejected")) == (["a"], True)


def test_deep_xml_is_refused(tmp_path):
    text = '<Patient xmlns="http://hl7.org/fhir">' + "<extension>" * 1000 + "</extension>" * 1000 + "</Patient>"
    assert "256 levels" in said(convert([patient(), write(tmp_path / "in", text)]), "rejected")
