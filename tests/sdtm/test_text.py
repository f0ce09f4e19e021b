from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import fhir
from tests.support.fhir import (
    history,
    patient,
)
from tests.support.running import convert, rows, said
from tests.support.strategies import words


def test_transliteration_keeps_the_meaning_and_the_original():
    result = convert([patient(), history("f", "MTH", "10³ µg for 1½ days", "Two\nlines\u200b")])
    assert rows(result, "APMH", "MHTERM") == ["10^3 ug for 1 1/2 days", "Two lines"]
    assert "10³ µg" in said(result, "transliterated")


@settings(max_examples=60)
@given(
    st.lists(st.one_of(words, st.sampled_from(["é" * 150, "x" * 199, "word"])), min_size=1, max_size=30).map(" ".join)
)
def test_long_text_goes_on_whole_in_qualifiers(text):
    result = convert([fhir.patient(), fhir.history("f", "MTH", f"A {text}")], output={"encoding": "utf-8"})
    rest = sorted(rows(result, "SQAPMH", "QNAM", "QVAL"), key=lambda row: int(row[0].removeprefix("MHTERM")))
    parts = [*rows(result, "APMH", "MHTERM"), *(value for _, value in rest)]
    assert all(0 < len(part.encode()) <= 200 for part in parts)
    assert [sum(map(str.count, parts, [letter] * len(parts))) for letter in "xw"] == [text.count("x"), text.count("w")]
