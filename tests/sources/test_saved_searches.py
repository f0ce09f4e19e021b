import json

import pytest

from tests.support.fhir import history, observation, patient, related, resource
from tests.support.running import convert, rows, said, write

HISTORIES = [history(f"f{n}", "SIS", "Gout") for n in range(6)]
TAGGED = {"meta": {"tag": [{"code": "SUBSETTED"}]}}


def page(start, end, total=None, others=(), **links):
    entries = [{"resource": one, "search": {"mode": "match"}} for one in HISTORIES[start:end]]
    linked = [{"relation": name, "url": f"http://example.org/fhir?page={to}"} for name, to in links.items()]
    found = {"resourceType": "Bundle", "entry": [*others, *entries], "link": linked, "type": "searchset"}
    return found | ({} if total is None else {"total": total})


def named(result, rule="partial-input"):
    return ", ".join(result.findings.query("rule == @rule")["where"])


SEARCHES = {
    "whole": ([page(0, 2, 2)], ""),
    "short": ([page(0, 2, 47)], "2 of the 47"),
    "includes do not count": ([page(0, 2, 3, [{"resource": patient(), "search": {"mode": "include"}}])], "2 of the 3"),
    "only a count": ([page(0, 0, 47)], "0 of the 47"),
    "all pages": ([page(0, 2, 6, next=2), page(2, 4, 6, next=3), page(4, 6, 6)], ""),
    "a total on the last page only": ([page(0, 3, next=2), page(3, 6, 6)], ""),
    "an empty last page": ([page(0, 3, 6, next=2), page(3, 6, 6, next=3), page(0, 0, 6)], ""),
    "a middle page missing": ([page(0, 2, 6, next=2), page(4, 6, 6)], "4 of the 6"),
    "one page twice": ([page(0, 3, 6, next=2), page(0, 3, 6, next=2)], "3 of the 6"),
    "two short searches": ([page(0, 2, 4), page(2, 4, 4)], "4 of the 8"),
    "first pages of three searches": ([page(n, n + 2, 5, next=n) for n in (0, 2, 4)], "next page"),
    "no total, linked": ([page(0, 3, self=1, next=2), page(3, 6, self=2)], ""),
    "no total, no end": ([page(0, 3, next=2)], "next page"),
    "no total, a gap": ([page(0, 2, self=1, next=2), page(4, 6, self=3, previous=2)], "next page"),
    "no total, no start": ([page(4, 6, previous=2)], "earlier page"),
}


@pytest.mark.parametrize("search", SEARCHES)
def test_pages_are_held_against_their_total_and_links(search, tmp_path):
    pages, complaint = SEARCHES[search]
    result = convert([patient(), *(write(tmp_path / f"{n}.json", one) for n, one in enumerate(pages))])
    assert (complaint in said(result, "partial-input"), "0.json" in named(result)) == (True, bool(complaint))


@pytest.mark.parametrize("total", [2, 47])
@pytest.mark.parametrize("shape", ["streamed", "nested", "xml", "legacy"])
def test_in_every_shape(shape, total, tmp_path):
    saved = page(0, 2, total)
    entries = "".join(f'<entry><resource><Patient><id value="x{n}"/></Patient></resource></entry>' for n in range(2))
    content = {
        "streamed": json.dumps(saved, indent=1, sort_keys=True) + " " * 2**23,
        "nested": {"resourceType": "Bundle", "type": "batch-response", "entry": [{"resource": saved}]},
        "xml": f'<Bundle xmlns="http://hl7.org/fhir"><total value="{total}"/>{entries}</Bundle>',
        "legacy": json.dumps(saved).replace("Gout", "Sjögren").encode("cp1252"),
    }[shape]
    assert named(convert([patient(), write(tmp_path / "saved", content)])) == ("saved" if total == 47 else "")


def test_a_type_that_is_not_read_may_be_short():
    saved = page(0, 0, 9, [{"resource": resource("Claim", "e")}])
    assert named(convert([patient(), saved])) == ""


def test_withheld_results_in_a_saved_search():
    outcome = resource("OperationOutcome", "o", issue=[{"severity": "warning", "code": "suppressed"}])
    assert "suppressed" in said(convert([patient(), page(0, 1, 1, [{"resource": outcome}])]), "partial-input")


def test_subsetted_resources_are_named_whether_or_not_they_give_a_row():
    emptied = observation("o", "RelatedPerson/m", "718-7") | TAGGED
    redacted = history("f", "FTH") | {"meta": {"security": [{"code": "REDACTED"}]}}
    result = convert([patient() | TAGGED, related("m", "MTH"), redacted, emptied])
    assert set(named(result, "partial-resource").split(", ")) == {
        "Patient/p1",
        "FamilyMemberHistory/f",
        "Observation/o",
    }
    assert rows(result, "APDM", "SREL") == ["FATHER", "MOTHER"]


def linked(url, *resources, **more):
    links = [
        {"relation": relation, "url": f"http://example.org/fhir/{url}&{relation}"} for relation in ("self", "next")
    ]
    return {"resourceType": "Bundle", "link": links, "entry": [{"resource": one} for one in resources]} | more


@pytest.mark.parametrize(
    ("saved", "complaint"),
    [
        (linked("FamilyMemberHistory?_include=*", patient(), *HISTORIES[:2], total=3), "History holds 2 of the 3"),
        (linked("Patient/p1/$everything?_count=1", resource("Claim", "c"), total=10), "1 of the 10"),
        (linked("FamilyMemberHistory/_history?_count=1", HISTORIES[0], type="history", total=5), "next page"),
        (linked("FamilyMemberHistory?_elements=patient", HISTORIES[0], total=1), "only some elements"),
    ],
)
def test_what_the_links_say_of_the_search(saved, complaint):
    assert complaint in said(convert([patient(), saved]), "partial-input")


def test_xml_without_its_namespace(tmp_path):
    entry = '<entry><resource><Patient><id value="a"/></Patient></resource></entry>'
    text = f'<?xml version="1.0"?>\n<Bundle>\n <id value="b"/>{entry}</Bundle>'
    assert rows(convert(write(tmp_path / "in.xml", text)), "DM", "SUBJID") == ["a"]
