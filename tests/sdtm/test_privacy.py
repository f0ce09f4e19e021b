from datetime import date

import pytest

from converter import ConfigError
from tests.support.fhir import (
    amount,
    bundle,
    chart,
    enrolled,
    event,
    history,
    number,
    observation,
    patient,
    ref,
    related,
    resource,
    study,
)
from tests.support.running import contents, convert, qualifiers, rows, write


@pytest.fixture(autouse=True)
def key(monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "a key that only the owner has")


def days(later, earlier):
    return (date.fromisoformat(later[:10]) - date.fromisoformat(earlier[:10])).days


def test_no_source_id_or_key_is_in_what_is_sent_on(tmp_path):
    resources = [
        study(),
        patient("zzpatient"),
        enrolled("zzpatient", "zzfirst", "2023-01-01", status="ineligible"),
        enrolled("zzpatient", "zzsecond", "2024-01-01"),
        related("zzwife", "WIFE", of="zzpatient"),
        history("zzlost", "MTH", of="zzgone"),
        resource("Practitioner", "zznurse"),
        event(
            "zzevent",
            "Practitioner/zznurse",
            study=[ref("ResearchStudy/s")],
            suspectEntity=[{"instance": ref("Device/zzpump")}],
        ),
    ]
    source, output = (
        write(tmp_path / "zzfile.json", bundle(resources)),
        {"formats": ["xpt", "json"], "source_qualifier": True},
    )
    files = contents(convert(source, privacy={}, analysis={}, output=output).write(tmp_path / "out"))
    assert [name for name, data in files.items() if b"zz" in data] == [
        name for name in files if b"zz" in files[name] and name.startswith("audit/")
    ]
    assert b"zzpatient" in files["audit/trace.csv"]
    assert not any(b"only the owner" in data for data in files.values())


def test_pseudonyms_depend_on_the_key(monkeypatch):
    def ids():
        return rows(convert([patient(), related("r", "MTH")], privacy={}), "APDM", "APID", "RSUBJID")[0]

    first = ids()
    assert ids() == first
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "another key of enough length")
    assert set(ids()).isdisjoint(first)
    monkeypatch.delenv("FHIR2SDTM_PRIVACY_KEY")
    with pytest.raises(ConfigError, match="FHIR2SDTM_PRIVACY_KEY"):
        ids()


def test_a_family_moves_together():
    resources = [
        study(),
        *(patient(p) for p in ("p1", "p2", "p3")),
        *(enrolled(p, p, "2024-03-01") for p in ("p1", "p2", "p3")),
    ]
    resources += [related(p, "MTH", of=p, identifier=number("7")) for p in ("p1", "p2")]
    resources += [chart("m", "p1"), event("a", "Patient/m", date="2024-03-11T08:30:00")]
    resources += [observation("o", "Patient/m", "11778-8", day="2024-03-01", valueDateTime="2024-03-21")]
    result = convert(resources, privacy={})
    starts = dict(rows(result, "DM", "USUBJID", "RFSTDTC"))
    (family,) = {starts.pop(subject) for subject in rows(result, "POOLDEF", "USUBJID")}
    assert family not in ("2024-03-01", *starts.values())
    ((began,), (due,)) = rows(result, "APAE", "AESTDTC"), rows(result, "APRP", "RPORRES")
    assert (days(began, family), began[10:], days(due, family)) == (10, "T08:30:00", 20)
    assert {len(born) for born in rows(result, "DM", "BRTHDTC")} == {4}


def test_a_shift_never_puts_a_partial_start_after_its_end():
    resources = []
    for n in range(30):
        span = {"start": "2024-03", "end": "2024-03-02"}
        resources += [
            patient(f"p{n}"),
            related(f"r{n}", "SON", of=f"p{n}"),
            event(f"a{n}", f"RelatedPerson/r{n}", occurrencePeriod=span),
        ]
    result = convert(resources, privacy={})
    assert (result.exit_status, {len(start) for start in rows(result, "APAE", "AESTDTC")}) == (0, {7})


def test_ages_over_89_are_capped():
    old = history(
        "f",
        "MTH",
        {"code": {"text": "Gout"}, "onsetAge": amount(93, "a")},
        deceasedAge=amount(101, "a"),
        bornDate="1910",
    )
    relatives = [
        old,
        history("g", "FTH", ageRange={"low": amount(85, "a"), "high": amount(95, "a")}),
        history("h", "AUNT", ageAge=amount(89, "a")),
    ]
    result = convert([patient(birthDate="1925-01-01"), enrolled(start="2024-03-01"), *relatives], privacy={})
    assert rows(result, "DM", "AGE", "BRTHDTC") == [(90, "")]
    assert rows(result, "APDM", "AGE", "AGETXT", "BRTHDTC") == [("", "", ""), ("", ">=85", ""), (89, "", "")]
    assert qualifiers(result, "SQAPDM")["DTHAGE"] == qualifiers(result, "SQAPMH")["ONSETAGE"] == "90"


@pytest.mark.parametrize(
    ("onset", "shown"),
    [
        ({"onsetRange": {"high": amount(95, "a")}}, {}),
        ({"onsetRange": {"low": amount(92, "a")}}, {"ONSETAGE": ">=90", "ONSETAGU": "YEARS"}),
        ({"onsetString": "aged 95, around March 2015"}, {"ONSETTXT": "aged #, around March #"}),
    ],
)
def test_an_onset_is_neither_given_away_nor_made_false(onset, shown):
    result = convert(
        [patient(), history("f", "MTH", {"code": {"text": "Gout", "coding": [{"code": "G"}]}} | onset)], privacy={}
    )
    assert qualifiers(result, "SQAPMH") == {"MHSRCCD": "G"} | shown
