import pytest
from hypothesis import given
from hypothesis import strategies as st

from converter.fhir.concepts import as_concept
from converter.tables.catalogue import table
from tests.support.fhir import (
    FAMILY,
    HL7,
    LOINC,
    SNOMED,
    absent,
    amount,
    coded,
    event,
    history,
    observation,
    ref,
    resource,
)
from tests.support.fhir import given as dose
from tests.support.running import convert, tables, unchecked

EPIC = "urn:oid:1.2.840.114350.1.13.1.1.7.2.728286"
URIS = {row["system"]: row["uri"] for row in table("fhir/systems")[::-1]}
PLACEHOLDERS = [
    {"system": URIS.get(row["system"], EPIC), "code": row["code"]} | shown
    for row in table("fhir/placeholders")
    for shown in ({}, {"display": row["display"]})
]
LOCAL = [{"system": "http://example.org", "code": code, "display": words} for code, words in ("aA", ("b", "Fetal A"))]
GOUT = {"subject": ref("Patient/w"), "code": {"text": "Gout"}}
# Where a concept can stand, and the table that reads it there.
PLACES = [
    ("relationships", lambda stated: history("f", stated)),
    ("sex", lambda stated: history("f", "SIB", sex=stated)),
    ("history", lambda stated: history("f", "MTH", {"code": stated})),
    ("verification", lambda stated: resource("Condition", "c", **GOUT, verificationStatus=stated)),
    ("locations", lambda stated: resource("Condition", "c", **GOUT, bodySite=[stated])),
    ("severity", lambda stated: event("a", "Patient/w", severity=stated)),
    ("seriousness", lambda stated: event("a", "Patient/w", seriousness=stated)),
    ("outcome", lambda stated: event("a", "Patient/w", outcome=stated)),
    ("causality", lambda stated: event("a", "Patient/w", suspectEntity=[{"causality": [{"assessment": stated}]}])),
    ("tests", lambda stated: observation("o", "Patient/w", stated, valueQuantity=amount(70, "kg"))),
    ("results", lambda stated: observation("o", "Patient/w", "2106-3", valueCodeableConcept=stated)),
    ("substance_use", lambda stated: observation("o", "Patient/w", "72166-2", valueCodeableConcept=stated)),
    ("routes", lambda stated: dose("m", "Patient/w", "Aspirin", dosage={"route": stated})),
    ("no_medication", lambda stated: dose("m", "Patient/w", None, medicationCodeableConcept=stated)),
]


@st.composite
def concepts_in_place(draw):
    name, build = draw(st.sampled_from(PLACES))
    known = [
        {"system": URIS[row["system"]], "code": row["code"]} | shown
        for row in table(f"terms/{name}")
        if row["system"] in URIS
        and not as_concept({"system": URIS[row["system"]], "code": row["code"]}, "").placeholder
        for shown in ({}, {"display": row["display"]})
    ]
    return build, draw(st.lists(st.sampled_from(known) | st.sampled_from(LOCAL), min_size=1, max_size=3))


@given(concepts_in_place(), st.lists(st.sampled_from(PLACEHOLDERS), max_size=2), st.randoms(use_true_random=False))
def test_neither_the_order_of_codings_nor_a_placeholder_changes_a_dataset(placed, placeholders, random):
    build, codings = placed
    changed = [*codings, *placeholders]
    random.shuffle(changed)
    before = tables(convert([*FAMILY, build({"coding": codings})]))
    with unchecked():
        assert tables(convert([*FAMILY, build({"coding": changed})])) == before


@pytest.mark.parametrize(
    ("stated", "words", "code", "missing"),
    [
        (coded(HL7 + "v3-NullFlavor", "UNK"), "unknown", "", "unknown"),
        (coded(HL7 + "v3-NullFlavor", "UNK", "unbekannt"), "unknown", "", "unknown"),
        (coded(HL7 + "v3-NullFlavor", "OTH", "Gout"), "Gout", "", ""),
        (coded(EPIC, "0", "Gout"), "Gout", "", ""),
        (coded(EPIC, "10", "Gout"), "Gout", "10", ""),
        (coded(SNOMED, "261665006", "Unknown", "Gout"), "Gout", "", ""),
        (coded(SNOMED, "90560007", "Gout", "Unknown"), "Gout", "90560007", ""),
        (absent("masked"), "Masked", "", "withheld"),
        ({"text": "Not performed"}, "Not performed", "", "not done"),
        ({"coding": [{"system": LOINC, "code": "1", "display": "A"}, *LOCAL]}, "Fetal A", "b", ""),
        ({"coding": [LOCAL[1], LOCAL[0] | {"userSelected": True}]}, "A", "a", ""),
    ],
)
def test_what_a_concept_says(stated, words, code, missing):
    read = as_concept(stated, "code")
    assert (read.words, read.main.code, read.missing) == (words, code, missing)
