import pytest

from tests.support.fhir import FAMILY, HL7, amount, coded, extension, given, ref, resource
from tests.support.measurements import results
from tests.support.running import convert, qualifiers, rows, said

DAILY = {"frequency": 1, "period": 1, "periodUnit": "d"}
DOSE = {"doseAndRate": [{"doseQuantity": amount(5, "mg")}]}


def taken(*dosages, others=(), config=None, **facts):
    named = {"subject": ref("Patient/w"), "medicationCodeableConcept": {"text": "Drug"}, "dosage": list(dosages)}
    return convert([*FAMILY, resource("MedicationStatement", "m", **named | facts), *others], **config or {})


def timed(code=None, **repeat):
    return {"timing": {"repeat": repeat} | ({"code": coded(HL7 + "v3-GTSAbbreviation", code)} if code else {})}


def bounded(start, end, **more):
    return timed(**DAILY | more, boundsPeriod={"start": start, "end": end})


@pytest.mark.parametrize(
    ("dosages", "frequency"),
    [
        ([timed(**DAILY, dayOfWeek=["mon"])], "EVERY WEEK"),
        ([timed("QD", dayOfWeek=["mon"])], "EVERY WEEK"),
        ([timed(dayOfWeek=["mon", "wed", "fri"])], "3 TIMES PER WEEK"),
        ([timed(frequency=2, period=1, periodUnit="wk", dayOfWeek=["mon", "thu"])], "2 TIMES PER WEEK"),
        ([timed(frequency=1, period=1, periodUnit="wk", dayOfWeek=["mon", "thu"])], ""),
        ([timed(**DAILY, dayOfWeek=["mon", "tue", "wed", "thu", "fri", "sat", "sun"])], "QD"),
        ([timed(**DAILY | {"frequency": 2}, dayOfWeek=["mon"])], ""),
        ([timed(**DAILY, count=1)], "ONCE"),
        ([timed(**DAILY, count=5)], "QD"),
        ([timed(when=["MORN", "EVE"])], "BID"),
        ([timed(**DAILY, when=["MORN", "EVE"])], ""),
        ([timed(period=1, periodUnit="d", timeOfDay=["08:00:00", "14:00:00", "20:00:00"])], "TID"),
        ([timed(period=1, periodUnit="d", when=["C"])], ""),
        ([timed(**DAILY | {"frequency": 3}, when=["PC"])], "TID"),
        ([timed("BID", frequency=1, period=12, periodUnit="h")], "BID"),
        ([timed("BID", **DAILY)], ""),
        ([timed("BED", **DAILY)], "QHS"),
        ([timed(**DAILY, frequencyMax=2)], ""),
        ([timed(**DAILY, extension=[extension("timing-dayOfMonth", valuePositiveInt=1)])], ""),
        ([timed(frequency=1, period=4, periodUnit="wk", duration=21, durationUnit="d")], ""),
        ([timed(**DAILY) | {"text": "Once weekly"}], ""),
        ([timed(frequency=1, period=6, periodUnit="h") | {"asNeededBoolean": True}], "PRN"),
        ([timed(**DAILY, when=["MORN"]), timed(**DAILY, when=["NIGHT"])], "BID"),
        ([timed(**DAILY, when=["MORN"]) | {"sequence": 1}, timed(when=["HS"]) | {"sequence": 2}], "BID"),
        ([timed(**DAILY, dayOfWeek=["mon"]), timed(**DAILY, dayOfWeek=["thu"])], "2 TIMES PER WEEK"),
        ([timed(**DAILY), timed(**DAILY)], ""),
        ([timed(when=["MORN"]), timed(when=["EVE"]) | {"doseAndRate": [{"doseQuantity": amount(0, "mg")}]}], "QD"),
        ([timed(when=["MORN", "CM"])], ""),
        ([timed(**DAILY) | {"additionalInstruction": [{"text": "On Mondays only"}]}], ""),
        ([timed(**DAILY) | {"text": "10 mg twice daily"}], ""),
        ([timed(**DAILY | {"frequency": 3}) | {"text": "Every 8 hours"}], "TID"),
        ([timed(**DAILY), {"asNeededBoolean": True}], ""),
        ([bounded("2024-01-01", "2024-01-07"), bounded("2024-01-08", "2024-01-14")], "QD"),
        ([bounded("2024-01-01", "2024-01-07", frequency=2), bounded("2024-01-08", "2024-01-14")], ""),
    ],
)
def test_a_frequency_says_all_of_the_timing_or_is_empty_with_its_words_kept(dosages, frequency):
    result = taken(*(DOSE | dosage for dosage in dosages))
    ((found, words),) = results(result, "CM", "DOSFRQ", "DOSRGM")
    assert found == frequency
    assert frequency or (
        words and said(result, "kept-as-text") + said(result, "kept-in-words") + said(result, "conflicting-values")
    )


RATE = {"numerator": amount(100, "mL"), "denominator": amount(1, "h")}


@pytest.mark.parametrize(
    ("dosages", "expected"),
    [
        ([DOSE | timed(**DAILY)], (5, "", "mg", "")),
        ([DOSE | timed(**DAILY, dayOfWeek=["mon"])], (5, "", "mg", "5 mg, 1 per 1 d, on Mon")),
        ([DOSE | {"text": "One after food"}], (5, "", "mg", "One after food")),
        ([{"patientInstruction": "Two at night"}], ("", "Two at night", "", "")),
        ([{"doseQuantity": amount(-5, "mg")}], ("", "-5 mg", "", "")),
        ([{"doseQuantity": amount(5, "mg") | {"unit": "Mikrogramm"}}], ("", "5 Mikrogramm (coded mg)", "", "")),
        ([DOSE | {"asNeededCodeableConcept": {"text": "Pain"}}], (5, "", "mg", "5 mg, as needed, for Pain")),
        ([{"text": "One after food"}], ("", "One after food", "", "")),
        ([{"doseAndRate": [{"rateRatio": RATE}]}], ("", "100 mL per 1 h", "", "")),
        ([{"doseQuantity": amount(5, "mg"), "rateRatio": RATE}], (5, "", "mg", "5 mg at 100 mL per 1 h")),
        ([{"doseRange": {"low": amount(1, "mg"), "high": amount(2, "mg")}}], ("", "1-2", "mg", "")),
        ([{"doseRange": {"low": amount(500, "mg"), "high": amount(1, "g")}}], ("", "500 mg to 1 g", "", "")),
        ([{"doseQuantity": amount(5, "mg") | {"unit": "mcg"}}], ("", "5 mcg (coded mg)", "", "")),
        ([DOSE, {"doseQuantity": amount(2, "mg")}], ("", "5 mg; 2 mg", "", "5 mg; 2 mg")),
        ([DOSE | {"maxDosePerLifetime": amount(1, "g")}], (5, "", "mg", "5 mg, at most 1 g in a lifetime")),
    ],
)
def test_amounts(dosages, expected):
    assert results(taken(*dosages), "CM", "DOSE", "DOSTXT", "DOSU", "DOSRGM") == [expected]


def test_bounds_give_dates_only_to_a_record_that_has_none():
    steps = bounded("2024-01-08", "2024-01-14"), bounded("2024-01-01", "2024-01-07")
    assert results(taken(*steps), "CM", "STDTC", "ENDTC") == [("2024-01-01", "2024-01-14")]
    dated = taken(steps[0], effectivePeriod={"start": "2024-01-09"})
    assert results(dated, "CM", "STDTC", "ENDTC", "DOSRGM") == [("2024-01-09", "", "from 2024-01-08 until 2024-01-14")]


def test_dates_in_a_regimen_are_shifted_with_the_others(monkeypatch):
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "k" * 16)
    result = taken(bounded("2024-01-01", "2024-01-07"), bounded("2024-01-08", "2024-01-14"), config={"privacy": {}})
    ((start, end, words),) = results(result, "CM", "STDTC", "ENDTC", "DOSRGM")
    assert (start != "2024-01-01", f"from {start}" in words, words.endswith(f"until {end}")) == (True, True, True)


def test_why_and_where_it_was_taken_and_why_it_was_stopped():
    gout = resource("Condition", "c", subject=ref("Patient/p1"), code={"text": "Gout"})
    why = {
        "reasonCode": [{"text": "Pain"}],
        "reasonReference": [ref("Condition/c")],
        "statusReason": [{"text": "Rash"}],
    }
    result = taken({"site": {"text": "Left knee joint"}}, others=[gout], status="stopped", **why)
    assert results(result, "CM", "INDC", "RSDISC", "LOC", "LAT") == [("Pain; Gout", "Rash", "KNEE JOINT", "LEFT")]
    assert qualifiers(result, "SQAPCM") == {"MEDSTAT": "STOPPED"}


def test_a_contradictory_unit_is_reported_wherever_it_is_written():
    strength = {"numerator": amount(40, "mg") | {"unit": "mcg"}, "denominator": amount(1, "mL")}
    product = resource("Medication", "x", ingredient=[{"itemCodeableConcept": {"text": "Zinc"}, "strength": strength}])
    result = taken(others=[product], medicationReference=ref("Medication/x"), status="active")
    assert qualifiers(result, "SQAPCM") == {"INGRED": "Zinc 40 mcg (coded mg) per 1 mL", "MEDSTAT": "ACTIVE"}
    assert result.findings.query("rule == 'conflicting-values'")["where"].item() == "Medication/x"


def test_given_as_ordered_is_no_indication():
    result = taken(reasonCode=[coded(HL7 + "reason-medication-given", "b", "Given as Ordered")])
    assert (results(result, "CM", "INDC"), qualifiers(result, "SQAPCM")) == ([""], {"STATREAS": "Given as Ordered"})


@pytest.mark.parametrize(("how_often", "term"), [("BID", "BID"), ("Q6H:PRN", "PRN")])
def test_a_local_code_that_is_a_usual_abbreviation_is_read(how_often, term):
    local = "http://example.org/local"
    dosage = {"route": coded(local, "PO"), "timing": {"code": coded(local, how_often)}}
    result = convert([*FAMILY, given("m", "Patient/w", "Aspirin", "MedicationStatement", dosage=[dosage])])
    assert rows(result, "APCM", "CMROUTE", "CMDOSFRQ") == [("ORAL", term)]


def test_a_route_with_no_term_is_kept_in_words():
    dosage = {"route": coded("http://example.org/local", "PO/NG")}
    result = convert([*FAMILY, given("m", "Patient/w", "Aspirin", "MedicationStatement", dosage=[dosage])])
    assert rows(result, "APCM", "CMROUTE", "CMDOSRGM") == [("", "PO/NG")]
