import pytest

from tests.support.fhir import FAMILY, amount, coded, extension, ref, resource
from tests.support.running import convert, outcome, qualifiers, rows

DAY = "2024-10-07"


def vaccinated(config=None, **more):
    own = {"status": "completed", "patient": ref("Patient/w"), "vaccineCode": {"text": "Influenza vaccine"}}
    return convert([*FAMILY, resource("Immunization", "i", **own | more)], **config or {})


@pytest.mark.parametrize("when", ["date", "occurrenceDateTime", "occurrenceString"])
def test_a_vaccination_starts_and_ends_on_its_day(when):
    facts = {"lotNumber": "A1", "doseQuantity": amount(0.5, "mL"), "route": {"text": "intramuscular"}, when: DAY}
    result = vaccinated({"treatments": ["influenza"]}, site={"text": "Left arm"}, **facts)
    names = ("EXSTDTC", "EXENDTC", "EXLOT", "EXDOSE", "EXDOSU", "EXROUTE", "EXLOC", "EXLAT")
    assert rows(result, "APEX", *names) == [(DAY, DAY, "A1", 0.5, "mL", "INTRAMUSCULAR", "ARM", "LEFT")]


@pytest.mark.parametrize(
    "facts",
    [
        {"status": "not-done", "statusReason": {"text": "Refused"}, "occurrenceDateTime": DAY},
        {"notGiven": True, "explanation": {"reasonNotGiven": [{"text": "Refused"}]}, "date": DAY},
    ],
)
def test_one_that_was_not_given(facts):
    result = vaccinated(**facts)
    assert rows(result, "APCM", "CMOCCUR", "CMSTDTC", "CMDTC") == [("N", "", DAY)]
    assert qualifiers(result, "SQAPCM") == {"RECTYPE": "IMMUNIZATION", "STATREAS": "Refused"}
    assert "APEX" not in vaccinated({"treatments": ["influenza"]}, **facts).datasets


def test_words_are_no_date_and_999_is_no_dose():
    result = vaccinated(occurrenceString="as a child", doseQuantity={"value": 999})
    assert rows(result, "APCM", "CMSTDTC", "CMDOSE") == [("", "")]
    assert qualifiers(result, "SQAPCM")["OCCURTXT"] == "as a child"


def test_a_british_record_names_the_vaccination():
    done = extension("Extension-CareConnect-VaccinationProcedure-1", valueCodeableConcept={"text": "Flu vaccination"})
    result = vaccinated(vaccineCode={"text": "Unknown"}, extension=[done])
    assert rows(result, "APCM", "CMTRT") == ["Flu vaccination"]


IPS = "http://hl7.org/fhir/uv/ips/CodeSystem/absent-unknown-uv-ips"


@pytest.mark.parametrize("name", [coded(IPS, "no-immunization-info"), {"text": "No known vaccinations"}])
def test_no_known_vaccination_gives_no_row(name):
    assert outcome(vaccinated(vaccineCode=name), "Immunization/i") == ("excluded", "not a medication")
