import pytest

from converter.errors import ConfigError
from tests.support.fhir import FAMILY, amount, ref, resource
from tests.support.running import convert, outcome, qualifiers, rows, said

DRUG = {"subject": ref("Patient/w"), "medicationCodeableConcept": {"text": "Valproate"}}
COUNTED = {"treatments": ["Valproate"], "exposure_from": ["order", "dispense"]}


def order(**more):
    own = {"status": "active", "intent": "order", "authoredOn": "2024-04-02T09:30:00Z"}
    return resource("MedicationRequest", "m", **DRUG | own | more)


def dispense(**more):
    return resource("MedicationDispense", "m", **DRUG | {"status": "completed", "whenHandedOver": "2024-04-03"} | more)


def bounds(**period):
    return {"dosageInstruction": [{"timing": {"repeat": {"boundsPeriod": period}}}]}


@pytest.mark.parametrize(
    ("record", "kind"),
    [
        (order(), "ORDER"),
        (order(intent="instance-order", status="stopped"), "ORDER"),
        (order(intent="plan", reportedBoolean=True), "REPORTED"),
        (order(intent="plan", reportedReference=ref("Patient/w")), "REPORTED"),
        (order(reported=True), "REPORTED"),
        (dispense(), "DISPENSE"),
        (dispense(whenHandedOver=None), "DISPENSE"),
        (dispense(status="stopped"), "DISPENSE"),
    ],
)
def test_its_own_date_is_no_start(record, kind):
    result = convert([*FAMILY, record])
    assert rows(result, "APCM", "CMTRT", "CMSTDTC", "CMENDTC") == [("Valproate", "", "")]
    assert qualifiers(result, "SQAPCM")["RECTYPE"] == kind


@pytest.mark.parametrize(
    "record",
    [
        *(order(intent=intent) for intent in ("proposal", "plan", "option")),
        *(order(status=status) for status in ("draft", "cancelled")),
        order(intent="proposal", reportedBoolean=True),
        order(doNotPerform=True),
        dispense(status="declined"),
        dispense(notDone=True),
        dispense(status="in-progress", whenHandedOver=None),
    ],
)
def test_what_gives_no_row(record):
    result = convert([*FAMILY, record], **COUNTED)
    assert result.datasets.keys().isdisjoint({"APCM", "APEX"})
    assert outcome(result, f"{record['resourceType']}/m")[0] == "excluded"


@pytest.mark.parametrize(
    ("record", "start", "end"),
    [
        (order(), "2024-04-02", ""),
        (order(**bounds(start="2024-04-08", end="2024-05-31")), "2024-04-08", "2024-05-31"),
        (order(effectiveDosePeriod={"start": "2024-04-08"}), "2024-04-08", ""),
        (order(**bounds(end="2024-03-01")), "", "2024-03-01"),
        (dispense(daysSupply=amount(30, "d")), "2024-04-03", "2024-05-02"),
        (dispense(daysSupply=amount(2, "wk")), "2024-04-03", "2024-04-16"),
        (dispense(daysSupply={"value": 1}), "2024-04-03", "2024-04-03"),
        (dispense(daysSupply=amount(10, "d"), **bounds(start="2024-01-01")), "2024-04-03", "2024-04-12"),
        *((dispense(daysSupply=one), "2024-04-03", "") for one in (amount(1, "mo"), amount(0, "d"), amount(1e9, "d"))),
        (dispense(daysSupply=amount(30, "d"), whenHandedOver="2024-04"), "2024-04", ""),
    ],
)
def test_the_dates_of_what_counts_as_exposure(record, start, end):
    result = convert([*FAMILY, record], **COUNTED)
    assert (rows(result, "APEX", "EXSTDTC", "EXENDTC"), "APCM" in result.datasets) == ([(start, end)], False)
    assert not said(result, "treatment-not-exposure")


@pytest.mark.parametrize(
    ("record", "key", "other"), [(order(), "order", "dispense"), (dispense(), "dispense", "order")]
)
def test_a_treatment_that_does_not_count_is_reported_also_without_cm(record, key, other):
    def run(*domains):
        return convert([*FAMILY, record], treatments="Valproate", exposure_from=other, output={"domains": domains})

    assert (rows(run("CM", "EX"), "APCM", "CMTRT"), "APEX" in run("CM", "EX").datasets) == (["Valproate"], False)
    assert f'exposure_from does not have "{key}"' in said(run("EX"), "treatment-not-exposure")


def test_define_xml_and_adam_follow_the_derived_dates(tmp_path):
    result = convert([*FAMILY, dispense(status="in-progress", daysSupply=amount(30, "d"))], analysis={}, **COUNTED)
    ((first, last),) = rows(result, "APADSL", "TRTSDT", "TRTEDT")
    assert str(first) < str(last)
    assert "the last day of supply" in (result.write(tmp_path / "out") / "sdtm/define.xml").read_text("utf-8")


def test_an_unknown_kind_of_exposure_is_refused():
    with pytest.raises(ConfigError, match="exposure_from"):
        convert(FAMILY, exposure_from=["prescription"])


def test_a_method_is_a_qualifier():
    result = convert([*FAMILY, order(dosageInstruction=[{"method": {"text": "Swallow"}}])])
    assert qualifiers(result, "SQAPCM")["ADMMETH"] == "SWALLOW"
    assert "error" not in set(result.findings["severity"])


def test_an_order_after_the_cutoff_gets_no_warning():
    result = convert([*FAMILY, order()], treatments=["Valproate"], cutoff="2024-04-01")
    assert outcome(result, "MedicationRequest/m") == ("excluded", "after the cutoff")
    assert not said(result, "treatment-not-exposure")


@pytest.mark.parametrize(("lengths", "end"), [(["d"], "2024-04-03"), (["wk"], "2024-04-15"), (["mo"], ""), ("dd", "")])
def test_an_order_that_counts_as_exposure_ends_with_its_course(lengths, end):
    dosages = [{"timing": {"repeat": {"boundsDuration": amount(2, unit)}}} for unit in lengths]
    result = convert([*FAMILY, order(status="completed", dosageInstruction=dosages)], **COUNTED)
    assert set(rows(result, "APEX", "EXSTDTC", "EXENDTC")) == {("2024-04-02", end)}
