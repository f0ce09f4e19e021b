import pytest

from tests.support.events import own_condition
from tests.support.fhir import FAMILY, HL7, SNOMED, coded, problem
from tests.support.measurements import measured, results
from tests.support.running import convert, qualifiers, rows


@pytest.mark.parametrize(
    ("sites", "place", "side"),
    [
        ([{"text": "Left arm"}], "ARM", "LEFT"),
        ([coded(HL7 + "v2-0163", "RT")], "THIGH", "RIGHT"),
        ([coded("http://example.org", "1", "Structure of right breast (body structure)")], "BREAST", "RIGHT"),
        ([{"text": "Breast"}, coded(SNOMED, "7771000")], "BREAST", "LEFT"),
        ([{"text": "Breast"}, coded(SNOMED, "51440002", "beiderseits")], "BREAST", "BILATERAL"),
        ([{"text": "Left breast"}, {"text": "Right breast"}], "BREAST", "BILATERAL"),
        ([{"text": "Left funny bone"}], "FUNNY BONE", "LEFT"),
        ([coded(HL7 + "v2-0163", "LA", text="Right arm")], "ARM", ""),
        ([coded("http://example.org", "1")], "", ""),
    ],
)
def test_a_body_site_is_a_place_and_a_side(sites, place, side):
    assert rows(convert([*FAMILY, own_condition(bodySite=sites)]), "APMH", "MHLOC", "MHLAT") == [(place, side)]


def test_several_places():
    result = convert([*FAMILY, own_condition(bodySite=[{"text": "Left foot"}, {"text": "Liver"}])])
    assert rows(result, "APMH", "MHLOC", "MHLAT") == [("MULTIPLE", "")]
    assert qualifiers(result, "SQAPMH") == {"MHLOC1": "FOOT, LEFT", "MHLOC2": "LIVER"}


@pytest.mark.parametrize(("words", "term"), [("Radioimmunoassay", "RIA"), ("By eye", "BY EYE")])
def test_a_method_is_a_term_or_its_words(words, term):
    assert results(measured(valueInteger=1, method={"text": words}), "LB", "METHOD") == [term]


def test_the_displays_of_an_unknown_site_are_all_kept():
    codings = [
        {"system": f"http://example.org/{n}", "code": "1", "display": d} for n, d in enumerate(("Vasen", "Ovar"))
    ]
    result = convert([*FAMILY, problem("c", {"text": "Cyst"}, of="w", bodySite=[{"coding": codings}])])
    assert set(qualifiers(result, "SQAPMH")["LOCTXT"].split(" / ")) == {"Vasen", "Ovar"}


def test_a_display_that_is_only_a_side_leaves_the_place_to_the_next():
    codings = [
        {"system": f"http://example.org/{n}", "code": "1", "display": d} for n, d in enumerate(("Links", "Ovar"))
    ]
    result = convert([*FAMILY, problem("c", {"text": "Cyst"}, of="w", bodySite=[{"coding": codings}])])
    assert rows(result, "APMH", "MHLOC", "MHLAT") == [("OVAR", "LEFT")]
