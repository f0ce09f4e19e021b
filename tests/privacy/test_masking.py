from datetime import date

import pytest

from converter import ConfigError
from tests.support.fhir import (
    FAMILY,
    LOINC,
    SNOMED,
    amount,
    bundle,
    chart,
    coded,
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
from tests.support.running import contents, convert, qualifiers, rows, said, tables, write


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


def answered(code, **value):
    name = coded(LOINC, code) if code[0].isdigit() else {"text": code}
    return convert([*FAMILY, observation("o", "Patient/w", name, "survey", **value)], privacy={}, analysis={})


@pytest.mark.parametrize(
    ("question", "value", "shown"),
    [
        ("30525-0", {"valueQuantity": amount(97, "a")}, ("90", 90)),
        ("30525-0", {"valueQuantity": amount(89, "a")}, ("89", 89)),
        ("Age", {"valueQuantity": amount(1200, "mo")}, ("1080", 1080)),
        ("How old is she?", {"valueInteger": 97}, ("90", 90)),
        ("How old is she?", {"valueString": "aged 97"}, ("aged [REMOVED]", "")),
        ("Lived here for", {"valueQuantity": amount(95, "a")}, ("90", 90)),
        ("Pack years", {"valueQuantity": amount(100, "a")}, ("100", 100)),
        ("Gestational age (days)", {"valueInteger": 270}, ("270", 270)),
        ("Score", {"valueInteger": 97}, ("97", 97)),
        ("Score", {"valueInteger": 900417736}, ("[REMOVED]", "")),
        ("21112-8", {"valueDateTime": "1925-07-02"}, ("[REMOVED]", "")),
        ("Year of birth", {"valueInteger": 1925}, ("[REMOVED]", "")),
        ("21112-8", {"valueDateTime": "1975-07-02"}, ("1975", 1975)),
        ("Date of birth", {"valueString": "2 July 1975"}, ("1975", 1975)),
    ],
)
def test_an_age_or_a_birth_date_as_a_result(question, value, shown):
    result = answered(question, **value)
    assert rows(result, "APQS", "QSORRES", "QSSTRESN") == [shown]
    assert rows(result, "APQS", "QSSTRESC") in ([shown[0]], [shown[0].upper()])
    assert rows(result, "APADQS", "AVAL") == [shown[1]]


def test_free_text_is_masked_and_codes_and_amounts_are_not():
    stroke = {"code": coded(SNOMED, "230690007"), "outcome": {"text": "Died aged 97 on 1998-05-17, ring 555-0199"}}
    counted = observation("o", "Patient/w", "777-3", valueInteger=1250000)
    result = convert([*FAMILY, history("f", "MTH", stroke), counted], privacy={})
    assert qualifiers(result, "SQAPMH")["OUTCOME"] == "Died aged [REMOVED] on [REMOVED], ring [REMOVED]"
    assert rows(result, "APMH", "MHTERM") == [qualifiers(result, "SQAPMH")["MHSRCCD"]] == ["230690007"]
    assert rows(result, "APLB", "LBORRES") == ["1250000"]
    assert "masked in OUTCOME" in said(result, "text-removed")


def test_the_report_shows_no_text_of_the_input(tmp_path):
    resources = [*FAMILY, related("x", {"text": "Zzcarer's friend"}), history("f", "MTH", "Zzitis", "no zzache")]
    for settings, count in (({}, 1), ({"privacy": {}}, 0)):
        package = convert(resources, analysis={}, **settings).write(tmp_path / "out")
        assert ("zz" in (package / "report.html").read_text().lower()) == count
        assert "Zzcarer" in (package / "audit/unmapped.csv").read_text()


def test_each_treatment_can_be_turned_off():
    off = {"max_shift_days": 0, "birth_year_only": False, "cap_ages": False}
    result = convert([study(), patient(birthDate="1925-01-02"), enrolled(start="2024-03-01")], privacy=off)
    assert rows(result, "DM", "RFSTDTC", "BRTHDTC", "AGE") == [("2024-03-01", "1925-01-02", 99)]


def test_an_attachment_an_address_and_a_note_reach_no_dataset():
    facts = {
        "photo": [{"data": "enp6"}],
        "address": [{"city": "Zztown", "country": "ZZZ"}],
        "text": {"div": "<div>zz</div>"},
    }
    scan = observation(
        "o",
        "Patient/p1",
        "718-7",
        focus=[ref("RelatedPerson/r")],
        valueAttachment={"data": "enp6"},
        note=[{"text": "zz"}],
    )
    written = str(tables(convert([patient(**facts), related("r", "SIS", **facts), scan]))).lower()
    assert "zz" not in written and "enp6" not in written


@pytest.mark.parametrize(
    ("question", "answer", "shown"),
    [
        ("Ages of grandparents", "88, 93", "88, [REMOVED]"),
        ("Grandmother's age", "ninety-three", "[REMOVED]"),
        ("Mother lived to", "98", "90"),
        ("Age in months", "1130", "1080"),
        ("Age in months", "96", "96"),
    ],
)
def test_a_great_age_in_any_form_of_answer(question, answer, shown, monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "a key of enough length")
    asked = observation(
        "o",
        "Patient/p1",
        {"text": question},
        focus=[ref("RelatedPerson/m")],
        valueString=answer,
        category="survey",
    )
    assert rows(convert([patient(), related("m", "MTH"), asked], privacy={}), "APQS", "QSORRES") == [shown]
