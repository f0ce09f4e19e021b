"""Varied records of every type that gives rows. Each is valid R4, and says nothing against itself."""

from tests.support import fhir
from tests.support.fhir import HL7, LOINC, absent, amount, coded, ref, resource

ODD = [".", "+2", "2+", "-", "007", "12", ".5", "5.", "1e3", "<5", "n/a", "Unknown", "Other", "Not done", "Masked"]
ODD += ["Yes", "No", "Never", "Positive?", "Suppressed", " padded ", "two\nlines", "Größe", "測定", "word " * 60]
TESTS = ["718-7", "5804-0", "72166-2", "82810-3", "5195-3", "20507-0", "69548-6", "44261-6", "11341-5", "85354-9"]
REASONS = ["unknown", "masked", "not-performed", "asked-declined", "not-applicable"]


class Builder:
    def __init__(self, random):
        self.random, self.one_of = random, lambda *choices: random.choice(choices)

    def some(self, **elements):
        return {name: value for name, value in elements.items() if self.random.random() < 0.4}

    def words(self, *usual):
        return self.random.choice(usual if usual and self.random.random() < 0.6 else ODD)

    def concept(self, *usual):
        words = self.words(*usual)
        code = str(sum(map(ord, words)))
        local = [coded("http://example.org/codes", code, display) for display in (words, words, None)]
        return self.one_of({"text": words}, {"text": words}, {"text": words}, *local, absent(self.one_of(*REASONS)))

    def start(self):
        return self.one_of("2023", "2024-02", "2024-04-01", "2024-04-01T23:30:00+02:00")

    def end(self):
        return self.one_of("2025", "2024-06", "2024-05-01", "2024-05-01T00:10:00-05:00")

    def period(self):
        return self.one_of({"start": self.start()}, {"end": self.end()}, {"start": self.start(), "end": self.end()})

    def when(self, name):
        return self.one_of({}, {f"{name}DateTime": self.start()}, {f"{name}Period": self.period()})

    def quantity(self):
        unit = self.one_of("g/dL", "mg", "{score}", "/d", "blips")
        return self.one_of(amount(12, unit), amount(0.5, unit, comparator="<"), {"value": 3})

    def value(self):
        return self.one_of(
            {"valueString": self.words()},
            {"valueCodeableConcept": self.concept("Positive", "Former smoker")},
            {"valueQuantity": self.quantity()},
            {"valueInteger": 2},
            {"valueBoolean": self.one_of(True, False)},
            {"valueDateTime": self.start()},
            {"valuePeriod": self.period()},
            {"valueRange": self.one_of({"low": amount(1, "mg")}, {"low": amount(1, "mg"), "high": amount(2, "mg")})},
            {"valueRatio": {"numerator": {"value": 1}, "denominator": {"value": 64}}},
            {"dataAbsentReason": self.one_of(self.concept(), coded(HL7 + "data-absent-reason", self.one_of(*REASONS)))},
            {},
        )

    def result(self):
        code = self.one_of(coded(LOINC, self.one_of(*TESTS)), self.concept("Alcohol use", "Grip strength"))
        limits = self.one_of({"text": self.words("3 - 5")}, {"low": {"value": 1}, "high": {"value": 9}})
        return {"code": code} | self.value() | self.some(interpretation=[self.concept("High")], referenceRange=[limits])

    def observation(self, about):
        category = coded(
            HL7 + "observation-category", self.one_of("laboratory", "vital-signs", "survey", "social-history")
        )
        more = self.some(
            method=self.concept("Manual"),
            bodySite=self.concept("Left arm", "Left"),
            note=[{"text": self.words()}],
            component=[self.result(), self.result()],
        )
        status = self.one_of("final", "final", "preliminary", "cancelled")
        return (
            {"status": status, "category": [category], "subject": about} | self.result() | self.when("effective") | more
        )

    def response(self, about):
        def item(link):
            answer = self.one_of({"valueString": self.words()}, {"valueDecimal": 1.5}, {"valueDate": "2024"})
            chosen = {"valueCoding": {"code": "a"} | self.some(display=self.words())}
            return (
                {"linkId": link} | self.some(text=self.words("Sleep")) | self.one_of({}, {"answer": [answer, chosen]})
            )

        items = [item("a"), {"linkId": "g", "text": self.words("Sleep"), "item": [item("b")]}]
        more = self.some(authored=self.start(), questionnaire="http://example.org/sleep")
        return {"status": self.one_of("completed", "stopped"), "subject": about, "item": items} | more

    def condition(self, about):
        onset = self.one_of(self.when("onset"), {"onsetString": self.words()}, {"onsetAge": amount(30, "a")})
        verified = coded(HL7 + "condition-ver-status", self.one_of("confirmed", "refuted", "provisional"))
        state = self.one_of("active", "resolved")
        ended = self.some(abatementDateTime=self.end()) if state == "resolved" else {}
        more = self.some(
            clinicalStatus=coded(HL7 + "condition-clinical", state),
            verificationStatus=verified,
            category=[self.concept("Problem")],
            severity=self.concept("Mild"),
            bodySite=[self.concept("Left arm")],
            recordedDate=self.end(),
        )
        return {"subject": about, "code": self.concept("Gout", "No diabetes")} | onset | ended | more

    def family_history(self, about):
        found = {"code": self.concept("Gout", "No cancer")} | self.some(
            outcome=self.concept(), onsetString=self.words()
        )
        stated = {"status": "completed", "patient": ref("Patient/p1"), "relationship": fhir.role("AUNT")}
        return stated | {"condition": [found]} | self.some(ageString=self.words("50"), deceasedString=self.words("yes"))

    def event(self, about):
        more = self.some(
            date=self.start(),
            seriousness=self.concept("Serious", "Non-serious"),
            severity=self.concept("Mild"),
            outcome=self.concept("Recovering"),
            category=[self.concept()],
        )
        return {"actuality": "actual", "subject": about, "event": self.concept("Rash")} | more

    def procedure(self, about):
        status = self.one_of("completed", "not-done", "in-progress", "stopped", "unknown")
        more = self.some(
            statusReason=self.concept(),
            category=self.concept(),
            bodySite=[self.concept("Left")],
            reasonCode=[self.concept()],
        )
        return {"status": status, "subject": about, "code": self.concept("Biopsy")} | self.when("performed") | more

    def drug(self, about, *statuses):
        named = self.concept("Aspirin", "Drug X")
        return {"status": self.one_of(*statuses), "subject": about, "medicationCodeableConcept": named}

    def way(self):
        return self.some(
            text=self.words(), route=self.concept("Oral"), method=self.concept("Push"), site=self.concept("Arm")
        )

    def dosages(self):
        repeat = {"frequency": 2, "period": 1, "periodUnit": "d"} | self.some(boundsPeriod=self.period())
        dose = self.one_of(
            {"doseQuantity": amount(5, "mg")}, {"doseQuantity": {"value": 1}}, {"rateQuantity": amount(5, "mL/h")}
        )
        return [self.way() | self.some(timing={"repeat": repeat}, doseAndRate=[dose]) | {"asNeededBoolean": False}]

    def statement(self, about):
        more = self.some(dosage=self.dosages(), reasonCode=[self.concept()], statusReason=[self.concept()])
        return (
            self.drug(about, "active", "completed", "not-taken", "stopped", "unknown") | self.when("effective") | more
        )

    def administration(self, about):
        when = self.when("effective") or {"effectiveDateTime": self.start()}
        more = self.some(dosage=self.way() | {"dose": amount(5, "mg")}, statusReason=[self.concept()])
        return self.drug(about, "completed", "not-done", "in-progress") | when | more

    def order(self, about):
        more = self.some(dosageInstruction=self.dosages(), authoredOn=self.start(), reportedBoolean=True)
        return self.drug(about, "active", "completed", "stopped") | {"intent": self.one_of("order", "plan")} | more

    def dispense(self, about):
        more = self.some(dosageInstruction=self.dosages(), whenHandedOver=self.start(), daysSupply=amount(30, "d"))
        return self.drug(about, "completed") | more

    def immunization(self, about):
        when = self.one_of({"occurrenceDateTime": self.start()}, {"occurrenceString": self.words()})
        more = self.some(
            statusReason=self.concept(),
            route=self.concept("Oral"),
            site=self.concept("Left arm"),
            lotNumber=self.words(),
            doseQuantity=amount(0.5, "mL"),
        )
        status = self.one_of("completed", "not-done")
        return {"status": status, "patient": about, "vaccineCode": self.concept("MMR", "Drug X")} | when | more

    def allergy(self, about):
        reaction = {"manifestation": [self.concept("Hives")]} | self.some(severity="mild")
        state = coded(HL7 + "allergyintolerance-clinical", self.one_of("active", "resolved"))
        more = self.some(reaction=[reaction], recordedDate=self.end(), criticality="high", category=["food"])
        return {"patient": about, "clinicalStatus": state, "code": self.concept("Peanut")} | self.when("onset") | more

    def encounter(self, about):
        kind = {"system": HL7 + "v3-ActCode", "code": self.one_of("AMB", "IMP", "EMER")}
        more = self.some(type=[self.concept("Check-up")], period=self.period(), reasonCode=[self.concept()])
        return {"status": self.one_of("finished", "in-progress"), "class": kind, "subject": about} | more


BUILDERS = {
    "QuestionnaireResponse": Builder.response,
    "Condition": Builder.condition,
    "FamilyMemberHistory": Builder.family_history,
    "AdverseEvent": Builder.event,
    "Procedure": Builder.procedure,
    "MedicationStatement": Builder.statement,
    "MedicationAdministration": Builder.administration,
    "MedicationRequest": Builder.order,
    "MedicationDispense": Builder.dispense,
    "Immunization": Builder.immunization,
    "AllergyIntolerance": Builder.allergy,
    "Encounter": Builder.encounter,
    "Observation": Builder.observation,
}


def valid_records(random, count):
    """Records about the subject and the wife of `fhir.FAMILY`, and a few more relatives."""
    builder = Builder(random)
    for number in range(count):
        kind = random.choice([*BUILDERS, *["Observation"] * 8])
        yield resource(kind, f"n{number}", **BUILDERS[kind](builder, ref(random.choice(["Patient/w", "Patient/p1"]))))
    for number in range(5):
        yield fhir.related(f"sib{number}", "SIB")
        yield fhir.chart(f"chart{number}", f"sib{number}", maritalStatus=builder.concept("Married"))
