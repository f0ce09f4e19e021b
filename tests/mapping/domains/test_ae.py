import pytest

from tests.support.events import own_condition, with_event
from tests.support.fhir import (
    FAMILY,
    HL7,
    coded,
    event,
    extension,
    given,
    ref,
    resource,
)
from tests.support.running import convert, outcome, qualifiers, rows

NCIT = "http://ncicb.nci.nih.gov/xml/owl/EVS/Thesaurus.owl"


@pytest.mark.parametrize(
    ("elements", "expected"),
    [
        ({"severity": coded(HL7 + "adverse-event-severity", "severe")}, ("SEVERE", "", "", "")),
        ({"seriousness": coded("http://hl7.org/fhir/adverse-event-seriousness", "Mild")}, ("MILD", "", "", "")),
        ({"seriousness": coded(HL7 + "adverse-event-seriousness", "Non-serious")}, ("", "N", "", "")),
        ({"seriousness": coded(HL7 + "adverse-event-seriousness", "SeriousIsLifeThreatening")}, ("", "Y", "Y", "")),
        ({"outcome": [coded(NCIT, "C48275")]}, ("", "Y", "", "Y")),
    ],
)
def test_severity_is_not_seriousness(elements, expected):
    result = with_event(**elements)
    assert rows(result, "APAE", "AESEV", "AESER", "AESLIFE", "AESDTH") == [expected]
    assert rows(result, "APDM", "DTHFL") == [expected[3]]


def test_the_research_backport():
    def extension(name, **parts):
        listed = [{"url": url} | value for url, value in parts.items()]
        return {
            "url": f"http://hl7.org/fhir/uv/ae-research-backport-ig/StructureDefinition/{name}",
            "extension": listed,
        }

    def ncit(code):
        return {"valueCodeableConcept": coded(NCIT, code)}

    extensions = [
        extension("seriousness-criteria", criterionCode=ncit("C83052"), criterionPresent={"valueBoolean": True}),
        extension("seriousness-criteria", criterionCode=ncit("C84266"), criterionPresent={"valueBoolean": False}),
        extension("mitigating-action", item=ncit("C49502")),
        extension("suspect-entity", causality={"extension": [{"url": "entityRelatedness"} | ncit("C53258")]}),
        extension("resolve-date") | {"valueDateTime": "2024-05-09"},
    ]
    status = extension("status") | {"valueCode": "completed"}
    found = rows(
        with_event(extension=extensions, modifierExtension=[status]),
        "APAE",
        "AESHOSP",
        "AESLIFE",
        "AEACN",
        "AEREL",
        "AEENDTC",
    )
    assert found == [("Y", "N", "DRUG WITHDRAWN", "POSSIBLY RELATED", "2024-05-09")]
    assert "APAE" not in with_event(modifierExtension=[status | {"valueCode": "entered-in-error"}]).datasets


def test_an_event_without_a_term_takes_its_conditions():
    effects = [own_condition(n, code={"text": n}, onsetDateTime="2024-04-0" + str(len(n))) for n in ("Rash", "Fever")]
    result = with_event(*effects, term=None, resultingCondition=[ref("Condition/Rash"), ref("Condition/Fever")])
    assert rows(result, "APAE", "AETERM", "AESTDTC") == [("Fever", "2024-04-05"), ("Rash", "2024-04-04")]
    assert "Condition/Rash" in set(result.trace.query("dataset == 'APAE'")["resource"])
    assert outcome(with_event(term=None), "AdverseEvent/a") == ("rejected", "no term")


def test_causality_is_that_of_the_study_treatment_and_relrec_links_them():
    def suspect(name, assessment):
        return {
            "instance": ref(f"MedicationAdministration/{name}"),
            "causality": [{"assessment": {"text": assessment}}],
        }

    doses = [given("x", "Patient/w", "Drug X 5 mg"), given("y", "Patient/w", "Aspirin")]
    suspects = [suspect("x", "Unlikely"), suspect("y", "Certain")]
    result = with_event(*doses, suspectEntity=suspects, config={"treatments": ["drug x"]})
    assert rows(result, "APAE", "AEREL") == ["UNLIKELY"]
    assert rows(result, "RELREC", "RDOMAIN", "IDVARVAL", "RELID") == [
        (name, "1", "AE1") for name in ("APAE", "APCM", "APEX")
    ]
    without_a_list = with_event(*doses, suspectEntity=suspects)
    assert rows(without_a_list, "APAE", "AEREL") == ["MULTIPLE"]
    assert qualifiers(without_a_list, "SQAPAE") == {"AEREL1": "CERTAIN", "AEREL2": "UNLIKELY"}


def test_the_ctcae_guides_extensions():
    ncit = "http://ncicb.nci.nih.gov/xml/owl/EVS/Thesaurus.owl"
    stated = [
        extension("ctcae-grade", valueCodeableConcept={"text": "Grade 5"}),
        extension("adverse-event-expectation", valueCodeableConcept=coded(ncit, "C41334")),
        extension("adverse-event-seriousness-outcome", valueCodeableConcept=coded(ncit, "C83052")),
    ]
    result = with_event(extension=stated)
    assert rows(result, "APAE", "AETOXGR", "AESDTH", "AESHOSP", "AESER") == [("5", "Y", "Y", "Y")]
    assert (qualifiers(result, "SQAPAE"), rows(result, "APDM", "DTHFL")) == ({"AEEXPECT": "N"}, ["Y"])


def test_other_actions_are_named():
    actions = [{"itemCodeableConcept": {"text": words}} for words in ("Dose reduced", "Ice")]
    actions.append({"itemReference": ref("MedicationAdministration/m")})
    result = with_event(given("m", "Patient/w", "Cetirizine"), mitigatingAction=actions)
    assert rows(result, "APAE", "AEACN", "AEACNOTH") == [("DOSE REDUCED", "Ice; Cetirizine")]


def test_an_event_is_related_to_the_procedure_that_it_suspects():
    done = resource("Procedure", "p", subject=ref("Patient/w"), status="completed", code={"text": "Radiotherapy"})
    result = convert([*FAMILY, done, event("e", "Patient/w", suspectEntity=[{"instance": ref("Procedure/p")}])])
    assert rows(result, "RELREC", "RDOMAIN", "RELID") == [("APAE", "AE1"), ("APPR", "AE1")]


def test_a_condition_that_ended_before_the_event_gives_it_no_end():
    earlier = resource("Condition", "c", subject=ref("Patient/w"), code={"text": "Rash"}, abatementDateTime="2007")
    result = convert(
        [*FAMILY, earlier, event("e", "Patient/w", date="2024-04-01", resultingCondition=[ref("Condition/c")])]
    )
    assert rows(result, "APAE", "AESTDTC", "AEENDTC") == [("2024-04-01", "")]
    assert "conflicting-values" in set(result.findings["rule"])
