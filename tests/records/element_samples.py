"""Small inputs that, together, have every element that counts as read, each where it matters."""

from typing import NamedTuple

from converter.mapping.reading.allergies import RISK
from converter.mapping.reading.products import VACCINATIONS
from tests.support.fhir import (
    HL7,
    LOINC,
    SNOMED,
    absent,
    amount,
    chart,
    coded,
    enrolled,
    event,
    extension,
    genetics,
    group,
    history,
    number,
    observation,
    part,
    patient,
    race,
    ref,
    related,
    resource,
    study,
)

W = "Patient/w"
DAY, LATER = "2024-04-01", "2024-04-09"
PERIOD = {"start": DAY, "end": LATER}
MG = amount(5, "mg")
SPAN = {"low": amount(1, "mg"), "high": amount(2, "mg")}
YEARS = {"low": amount(30, "a"), "high": amount(35, "a")}
RATIO = {"numerator": MG, "denominator": amount(1, "h")}
DAILY = {"frequency": 1, "period": 1, "periodUnit": "d"}
IN_ERROR = {"status": "entered-in-error"}
KBV = "https://fhir.kbv.de/CodeSystem/KBV_CS_SFHIR_ICD_"
FORM = "http://example.org/form"


class Sample(NamedTuple):
    resources: list
    config: dict


def text(words):
    return {"text": words}


def wife(*records, **config):
    """Records about a subject's wife, who has a chart."""
    return Sample([*records, patient(), related("r", "WIFE"), chart("w", "r")], {"cohort": {"group": "all"}} | config)


def people():
    born = {"gender": "male", "birthDate": "1950-01-01"}
    other_sex = [
        part("type", valueCodeableConcept=text("Sex at birth")),
        part("value", valueCodeableConcept=text("male")),
    ]
    for stated in (
        extension("us-core-birthsex", valueCode="M"),
        extension("patient-birthSex", valueString="male"),
        extension("Extension-UKCore-BirthSex", valueString="male"),
        extension("us-core-sex", valueCoding={"system": SNOMED, "code": "248153007"}),
        extension("us-core-individual-sex", valueCoding={"display": "male"}),
        extension("individual-recordedSexOrGender", *other_sex),
        extension("patient-animal", part("species", valueCodeableConcept=text("Dog"))),
        extension("practitioner-animalSpecies", valueCodeableConcept=text("Dog")),
        race("2106-3"),
        extension("us-core-ethnicity", part("text", valueString="Hispanic or Latino")),
        extension("us-core-race", part("detailed", valueCoding={"display": "Irish"})),
    ):
        yield wife(related("x", "BRO", extension=[stated]), output={"standard": "4.0"})
    for facts in (
        born | {"deceasedBoolean": True, "maritalStatus": text("Married"), "multipleBirthBoolean": True},
        {"deceasedDateTime": "2020", "multipleBirthInteger": 2},
        {"animal": {"species": text("Dog")}},
        {"extension": [extension("patient-unborn", valueBoolean=True)]},
    ):
        yield wife(chart("c", "x") | facts, related("x", "BRO"))
    yield wife(patient("old", link=[{"other": ref("Patient/p1"), "type": "replaced-by"}], birthDate="1999-01-01"))
    yield wife(related("x", "BRO", identifier=number("7")), related("y", "BRO", identifier=number("7")))
    yield wife(related("x", "BRO", period={"start": "2030"}), cutoff="2025-01-01")
    yield wife(
        related("x", coded(HL7 + "v2-0131", "C") | {"extension": [extension("relation", valueString="Brother")]})
    )
    links = [{"target": ref("RelatedPerson/r")}, {"target": ref("RelatedPerson/x"), "assurance": "level1"}]
    yield wife(resource("Person", "n", link=links, maritalStatus=text("Married")), related("x", "SIS"))
    role = resource("PractitionerRole", "role", practitioner=ref("Practitioner/doc"), identifier=number("9"))
    hurt = event("a", "PractitionerRole/role", study=[ref("ResearchStudy/s")])
    yield wife(role, resource("Practitioner", "doc", **born), hurt, study())
    yield wife(role, related("x", "BRO", identifier=number("9")))
    for version in ({"versionId": "2"}, {"lastUpdated": "2025-01-01T00:00:00Z"}):
        older = (
            {"versionId": "1", "lastUpdated": "2020-01-01T00:00:00Z"}
            if "lastUpdated" in version
            else {"versionId": "1"}
        )
        yield wife(related("x", "BRO", meta=version), related("x", "BRO", meta=older, **born, **IN_ERROR))
    yield wife(related("x", "BRO", meta={"source": "urn:site"}), output={"source_qualifier": True})


def cohorts():
    arms = [{"linkId": "a", "name": "Active"}, {"id": "b", "name": "Placebo"}]
    numbers = [{"value": "1"}, {"value": "2", "use": "official"}]
    site = study("site", partOf=[ref("ResearchStudy/s")], identifier=[{"value": "S01"}])
    for facts in (
        {"assignedArm": "A", "actualArm": "B", "period": PERIOD, "identifier": numbers},
        {"assignedComparisonGroup": "a", "actualComparisonGroup": "b"},
        {"status": "ineligible", "identifier": [{"value": "9", "type": coded(HL7 + "v2-0203", "MR")}]},
        {"status": "active", "progress": [{"subjectState": coded(HL7 + "research-subject-state", "ineligible")}]},
    ):
        yield Sample([enrolled() | facts, study(comparisonGroup=arms), patient()], {})
    for facts in (
        {"status": "active", "dateTime": DAY},
        {"date": DAY},
        {"status": "rejected", "date": DAY},
        {"decision": "deny", "date": DAY},
        *({name: ref("Patient/other"), "date": DAY} for name in ("patient", "subject")),
        {"provision": {"type": "deny"}, "date": DAY},
        {"provision": {"type": "deny", "provision": [{"type": "permit"}]}, "date": DAY},
        {"except": [{"type": "deny"}], "date": DAY},
        {"policyRule": coded(HL7 + "v3-ActCode", "OPTOUT"), "date": DAY},
    ):
        yield Sample([resource("Consent", "c", **facts), enrolled(consent=ref("Consent/c")), study(), patient()], {})
    research = coded(HL7 + "consentscope", "research")
    for facts in ({"scope": research}, {"category": [research]}, {"purpose": [{"code": "HRESCH"}]}):
        yield wife(resource("Consent", "c", status="rejected", patient=ref(W), **facts), consent="unless refused")
    failed = {"subjectState": coded(HL7 + "research-subject-state", "ineligible"), "startDate": "2030"}
    yield Sample([enrolled(status="active", progress=[failed]), study(), patient()], {"cutoff": "2025-01-01"})
    signed = resource("Consent", "c", identifier=number("7"), date=DAY)
    yield Sample([signed, enrolled(consent={"type": "Consent", "identifier": number("7")[0]}), study(), patient()], {})
    yield Sample([study(title="Trial", period=PERIOD) | {"status": "completed"}, enrolled(), patient()], {})
    r5 = resource("ResearchSubject", "rs", subject=ref("Patient/p1"), study=ref("ResearchStudy/site"))
    yield Sample([r5, site, study(), patient()], {"cohort": {"study": "s"}})
    late, gone = (
        {"entity": ref("Patient/p2"), "period": {"start": "2030"}},
        {"entity": ref("Patient/p3"), "inactive": True},
    )
    listed = group("g", "Patient/p1", late, gone)
    everyone = [patient(), patient("p2"), patient("p3")]
    yield Sample([listed, *everyone], {"cohort": {"group": "g"}, "cutoff": "2025-01-01"})
    hurt = event("a", "Group/crew", study=[ref("ResearchStudy/s")])
    by_number = hurt | {"subject": {"type": "Group", "identifier": {"value": "7"}}}
    yield wife(group("crew", identifier=[{"value": "7"}]), by_number, study())
    yield wife(
        group("home", code=text("Household")), observation("o", "Patient/p1", "718-7", focus=[ref("Group/home")])
    )
    yield wife(group("crew") | {"type": "animal"}, hurt, study())


def family_histories():
    for facts in (
        {
            "status": "health-unknown",
            "date": DAY,
            "gender": "male",
            "bornDate": "1950",
            "dataAbsentReason": text("Lost"),
        },
        {"sex": text("male"), "bornString": "1950", "ageString": "70", "estimatedAge": True, "deceasedBoolean": True},
        {"bornPeriod": {"start": "1950", "end": "1951"}, "ageAge": amount(70, "a"), "deceasedDate": "2020"},
        {"ageRange": YEARS, "deceasedString": "died", "notDone": True, "notDoneReason": text("Refused")},
        {"deceasedAge": amount(70, "a", extension=[extension("precision", valueString="About")])},
        {"deceasedRange": YEARS},
        {"procedure": [{"code": text("Bypass"), "contributedToDeath": True}]},
        {"extension": [extension("familymemberhistory-patient-record", valueReference=ref(W))]},
        {"extension": [extension("us-core-birthsex", valueCode="M"), race("2106-3")]},
        {"extension": [extension("us-core-ethnicity", part("text", valueString="Hispanic or Latino"))]},
    ):
        yield wife(history("f", "BRO", **facts))
    for name, kind in (("parent", "mother"), ("sibling", "sister")):
        stated = extension(f"family-member-history-genetics-{name}", *genetics(kind, "FamilyMemberHistory/g"))
        yield wife(history("f", "COUSN", extension=[stated]), history("g", "EXT"), output={"formats": ["ped"]})
    details = [
        extension("familymemberhistory-severity", valueString="mild"),
        extension("condition-course", valueString="Stable"),
    ]
    extensions = [
        extension("condition-result", valueString="negative"),
        extension("condition-lifecycle-status", valueCode="active"),
    ]
    for facts in (
        {"onsetAge": amount(30, "a"), "outcome": text("Cured"), "contributedToDeath": False},
        {"onsetRange": YEARS, "extension": details, "modifierExtension": extensions},
        {"onsetPeriod": PERIOD, "extension": [extension("familymemberhistory-abatement", valueAge=amount(9, "a"))]},
        {"onsetString": "young", "extension": [extension("familymemberhistory-abatement", valueDate="2020")]},
    ):
        yield wife(history("f", "BRO", {"code": text("Gout")} | facts))


def conditions():
    yield wife(resource("Condition", "c", subject=ref(W), code=text("Gout"), category=[text("Family history")]))
    extensions = [
        extension("icd-10-gm-diagnosesicherheit", valueCoding={"system": KBV + "DIAGNOSESICHERHEIT", "code": "A"}),
        extension("seitenlokalisation", valueCoding={"system": KBV + "SEITENLOKALISATION", "code": "L"}),
    ]
    chosen = {"system": "http://example.org/z", "code": "Z", "display": "Podagra", "userSelected": True}
    more = [extension("condition-assertedDate", valueDateTime=DAY), extension("condition-outcome", valueString="Cured")]
    for facts in (
        {"recordedDate": DAY, "onsetDateTime": DAY, "abatementDateTime": LATER, "clinicalStatus": text("resolved")},
        {"assertedDate": DAY, "abatementBoolean": True, "verificationStatus": text("refuted"), "extension": more},
        {
            "abatementString": "later",
            "severity": text("mild"),
            "bodySite": [text("Foot")],
            "stage": [{"summary": text("I")}],
        },
        {
            "abatementAge": amount(30, "a"),
            "code": {"coding": [{"code": "G", "display": "Gout", "extension": extensions}]},
        },
        {"abatementRange": YEARS, "code": {"coding": [{"system": "http://example.org/a", "code": "A"}, chosen]}},
        {"abatementPeriod": PERIOD, "code": {"extension": [extension("originalText", valueString="Gout")]}},
        {"code": absent("unknown")},
        {"code": {"extension": [extension("iso21090-nullFlavor", valueCode="UNK")]}},
    ):
        yield wife(resource("Condition", "c", **{"subject": ref(W), "code": text("Gout")} | facts))


def allergies():
    reaction = {"manifestation": [text("Rash")], "description": "x", "severity": "mild", "exposureRoute": text("Skin")}
    risk = [part("substance", valueString="Latex"), part("exposureRisk", valueCode="no-known-reaction-risk")]
    for facts in (
        {"type": "allergy", "category": ["food"], "criticality": "low", "reaction": [reaction], "lastOccurrence": DAY},
        {"recordedDate": DAY, "onsetDateTime": DAY, "clinicalStatus": text("active"), "verificationStatus": "refuted"},
        {"reaction": [{"manifestation": [{"concept": text("Rash")}], "substance": text("Oil"), "onset": DAY}]},
        {"assertedDate": DAY},
        {"recordedDate": DAY},
        *({"code": None, "extension": [extension(RISK, *parts)]} for parts in (risk, risk[:1])),
    ):
        yield wife(resource("AllergyIntolerance", "a", **{"patient": ref(W), "code": text("Nuts")} | facts))


def events():
    def cause(**elements):
        return {"suspectEntity": [{"instance": {"display": "Aspirin"}} | elements]}

    gout, possible = resource("Condition", "c", subject=ref(W), code=text("Gout")), text("possible")
    device = resource("Device", "d", identifier=[{"value": "PUMP"}])
    by_identifier = {"type": "Device", "identifier": {"value": "PUMP"}}
    criterion = [part("criterionCode", valueString="life threatening"), part("criterionPresent", valueBoolean=True)]
    suspect = [
        part("instance", valueReference=ref("Device/d")),
        part("causality", part("entityRelatedness", valueString="x")),
    ]
    for facts in (
        {"date": DAY, "detected": DAY, "recordedDate": DAY, "category": [text("Mishap")], "outcome": text("resolved")},
        {
            "occurrenceDateTime": DAY,
            "expectedInResearchStudy": True,
            "seriousness": text("serious"),
            "severity": text("mild"),
        },
        {"occurrencePeriod": PERIOD, "event": None, "code": text("Rash")},
        {"occurrenceTiming": {"event": [DAY]}, "event": None, "type": text("Rash")},
        {"date": DAY, "_date": {"extension": [extension("icsr-ext-eventenddate", valueDateTime=LATER)]}},
        {"date": DAY, "_date": {"extension": [extension("icsr-ext-eventduration", valueDuration=amount(2, "d"))]}},
        {"seriousness": {"extension": [extension("icsr-ext-eventseriousness", valueString="life threatening")]}},
        {"extension": [extension("icsr-ext-ageattimeofonset", valueAge=amount(30, "a"))]},
        {"actuality": "potential"},
        IN_ERROR,
        *(
            {"event": None, name: [ref("Condition/c")]}
            for name in ("reaction", "resultingCondition", "resultingEffect")
        ),
        {"event": None, "extension": [extension("resultingEffect", valueReference=ref("Condition/c"))]},
        {"mitigatingAction": [{"itemCodeableConcept": text("Ice")}, {"itemReference": {"display": "Rest"}}]},
        *(cause(causality=[{name: possible}]) for name in ("assessment", "entityRelatedness")),
        *(cause(**{name: possible}) for name in ("causalityAssessment", "causalityResult")),
        cause(causality=[{"productRelatedness": "possible"}]),
        cause(causalityProductRelatedness="possible"),
        {"suspectEntity": [{"instance": by_identifier}]},
        {"suspectEntity": [{"instanceReference": ref("Device/d")}]},
        {
            "suspectEntity": [
                {"instanceCodeableConcept": text("Drug"), "causality": {"entityRelatedness": possible}},
                *cause(causalityResult=text("x"))["suspectEntity"],
            ]
        },
        {"study": [ref("ResearchStudy/other")]},
        *(
            {"modifierExtension": [extension(name, valueCode="entered-in-error")]}
            for name in ("status", "extension-AdverseEvent.status")
        ),
    ):
        yield wife(event("a", W) | facts, gout, device, study(), study("other"), study_id="s", treatments=["Drug"])
    for stated in (
        extension("ae-grade", valueInteger=2),
        extension("ctcae-grade", valueCodeableConcept=text("2")),
        extension("ae-severity", valueString="mild"),
        extension("adverse-event-seriousness-outcome", valueString="life threatening"),
        extension("adverse-event-expectation", valueString="expected"),
        extension("resolve-date", valueDate=LATER),
        extension("adverse-event-resolved-date", valueDateTime=LATER),
        extension("expected-in-research-study", valueBoolean=True),
        extension("caused-subject-to-discontinue-study", valueBoolean=True),
        extension("seriousness-criteria", *criterion),
        extension("mitigating-action", part("item", valueString="Ice")),
        extension("suspect-entity", *suspect),
        *(
            extension(name, valueReference=ref("ResearchStudy/other"))
            for name in ("workflow-researchStudy", "research-study")
        ),
    ):
        yield wife(event("a", W, extension=[stated]), device, study(), study("other"), study_id="s")
    for facts in ({"type": text("Pump"), "manufacturer": "Acme", "modelNumber": "P2"}, {"model": "P1"}):
        by_device = event(
            "a", "Patient/x", suspectEntity=[{"instance": ref("Device/d")}], study=[ref("ResearchStudy/s")]
        )
        yield Sample([device | facts, by_device, patient("x"), patient(), enrolled(), study()], {})
    blood = resource("BiologicallyDerivedProduct", "b", productCode=text("Platelets"))
    yield wife(blood, event("a", W, suspectEntity=[{"instance": ref("BiologicallyDerivedProduct/b")}]))
    yield wife(device | IN_ERROR, event("a", W, suspectEntity=[{"instance": ref("Device/d")}]))


def procedures():
    done = resource("Procedure", "p", subject=ref(W), code=text("Biopsy"))
    times = {"DateTime": DAY, "String": "as a child", "Age": amount(30, "a"), "Period": PERIOD, "Range": YEARS}
    for facts in (
        *({name + kind: value} for name in ("performed", "occurrence") for kind, value in times.items()),
        {"occurrenceTiming": {"event": [DAY]}, "recorded": DAY, "category": text("Surgery"), "outcome": text("Good")},
        {"status": "stopped", "statusReason": text("Pain"), "bodySite": [text("Liver")], "reasonCode": [text("Mass")]},
        {"notDone": True, "notDoneReason": text("Refused"), "complication": [text("Bleeding")]},
        {"focus": ref("Patient/p1")},
        {"complication": [{"concept": text("Bleeding")}]},
        {"reasonReference": [{"display": "Mass"}], "reason": [{"concept": text("Cyst")}]},
    ):
        yield wife(done | facts)
    yield wife(history("h", "MTH", procedure=[{"code": text("Biopsy"), "contributedToDeath": True}]))
    for name in ("Gene", "GenomicSourceClass"):
        stated = [extension(f"observation-genetics{name}", valueCodeableConcept=text("Somatic"))]
        yield wife(observation("o", W, "69548-6", valueString="Present", extension=stated))


def encounters():
    stay = {"admitSource": text("Clinic"), "reAdmission": text("Again"), "dischargeDisposition": text("Home")}
    for facts in (
        {"status": "in-progress", "type": [text("Visit")], "class": {"code": "AMB"}, "period": PERIOD},
        {"hospitalization": stay, "reasonCode": [text("Fever")], "serviceType": text("Surgery"), "length": MG},
        {
            "reason": [text("Fever")],
            "priority": text("Urgent"),
            "diagnosis": [{"condition": [{"concept": text("Flu")}]}],
        },
        {"actualPeriod": PERIOD, "admission": stay, "serviceType": [{"concept": text("Surgery")}]},
        {"reason": [{"value": [{"concept": text("Fever")}]}]},
    ):
        yield wife(resource("Encounter", "e", subject=ref(W), **facts))


def observations():
    value, low = {"valueQuantity": amount(11, "g/dL")}, {"low": amount(12, "g/dL")}
    for facts in (
        {"valueQuantity": amount(110, "g/L", comparator="<"), "interpretation": [text("low")], "status": "preliminary"},
        {
            "valueQuantity": {"value": 1, "code": "g/L"},
            "effectiveDateTime": None,
            "effectiveInstant": DAY + "T10:00:00Z",
        },
        {"valueQuantity": {"value": 1, "unit": "g/L"}, "effectiveDateTime": None, "effectivePeriod": PERIOD},
        {"valueBoolean": True, "effectiveDateTime": None, "effectiveTiming": {"event": [DAY]}},
        {"valueInteger": 1, "bodySite": text("Arm"), "method": text("PCR"), "code": text("Local")},
        {"valueString": "x", "referenceRange": [{"text": "y"}]},
        {"valueCodeableConcept": text("x"), "referenceRange": [{"normalValue": text("y")}]},
        {"valueDateTime": DAY, "extension": [extension("observation-specimenCode", valueString="Urine")]},
        {"valueTime": "10:00:00", "focus": [ref("Patient/p1")]},
        {"valueRange": SPAN, "extension": [extension("observation-focusCode", valueString="Fetus")]},
        {"valueRange": SPAN},
        {"valueRatio": RATIO},
        {"valuePeriod": PERIOD},
        {"valueTime": "10:00:00"},
        {"dataAbsentReason": text("Clotted")},
        {"valueQuantity": absent("masked")},
        {"_valueString": {"extension": [extension("iso21090-nullFlavor", valueCode="MSK")]}},
        {"component": [{"code": coded(LOINC, "718-7")} | value]},
        value | {"referenceRange": [low | {"high": amount(16, "g/dL")}]},
        *(
            value | {"referenceRange": [low | whom]}
            for whom in ({"age": {"high": amount(1, "a")}}, {"type": text("Toxic")})
        ),
        value | {"referenceRange": [low | {"appliesTo": [text("male")]}]},
    ):
        yield wife(observation("o", W, "718-7") | facts)
    sitting = [extension("observation-bodyPosition", valueString="Sitting")]
    yield wife(observation("o", W, "8867-4", "vital-signs", valueInteger=60, extension=sitting))
    collection = {"fastingStatusCodeableConcept": text("fasting"), "fastingStatusDuration": amount(8, "h")}
    for facts in (
        {"type": text("Urine"), "status": "unsatisfactory", "condition": [text("Frozen")], "collection": collection},
        {"collection": {"collectedDateTime": DAY, "bodySite": text("Arm")}},
        {"collection": {"collectedPeriod": PERIOD, "bodySite": {"concept": text("Arm")}}},
    ):
        result = observation("o", W, "718-7", day=None, specimen={"identifier": {"value": "T1"}}, **value)
        yield wife(resource("Specimen", "t", identifier=[{"value": "T1"}], **facts), result)
    filed = observation("o", "Patient/p1", "718-7", specimen=ref("Specimen/t"), **value)
    yield wife(resource("Specimen", "t", subject=ref(W)), filed)


def medications():
    def use(kind="MedicationStatement", **facts):
        return resource(kind, "m", **{"subject": ref(W), "medicationCodeableConcept": text("Aspirin")} | facts)

    gout = resource("Condition", "c", subject=ref("Patient/p1"), code=text("Gout"))
    for facts in (
        {"status": "stopped", "statusReason": [text("Rash")], "effectiveDateTime": DAY, "reasonCode": [text("Pain")]},
        {"effectivePeriod": PERIOD, "reasonReference": [ref("Condition/c")], "dateAsserted": DAY},
        *({"dosage": [{name: value}]} for name, value in (("rateQuantity", MG), ("rateRange", SPAN))),
        *(
            {"dosage": [{"doseAndRate": [{name: value}]}]}
            for name, value in (("doseRange", SPAN), ("rateRatio", RATIO))
        ),
        {"effectiveTiming": {"event": [DAY]}, "taken": "n", "reasonNotTaken": [text("Forgot")]},
        {
            "adherence": {"code": {"coding": [{"code": "not-taking"}]}, "reason": text("Forgot")},
            "renderedDosageInstruction": "x",
        },
        {
            "medicationCodeableConcept": None,
            "medication": {"concept": text("Aspirin")},
            "reason": [{"reference": ref("Condition/c")}],
        },
    ):
        yield wife(use(**facts), gout)
    for facts in (
        {"notGiven": True, "reasonNotGiven": [text("Refused")], "occurenceDateTime": DAY, "recorded": DAY},
        {"occurencePeriod": PERIOD, "isSubPotent": True, "subPotentReason": [text("Spilt")], "dosage": {"dose": MG}},
        {"occurenceTiming": {"event": [DAY]}},
    ):
        yield wife(use("MedicationAdministration", **facts))
    limits = {"maxDosePerPeriod": RATIO, "maxDosePerAdministration": MG, "maxDosePerLifetime": MG}
    for dosage in (
        {
            "text": "x",
            "route": text("oral"),
            "site": text("Arm"),
            "method": text("Push"),
            "additionalInstruction": [text("y")],
        },
        *({name: value} for name, value in {"asNeeded": True, "asNeededBoolean": True, **limits}.items()),
        *({name: text("Pain")} for name in ("asNeededCodeableConcept", "asNeededFor")),
        *({name: value} for name, value in (("doseQuantity", MG), ("doseRange", SPAN), ("rateRatio", RATIO))),
        {"doseAndRate": [{"rateQuantity": MG}, {"rateRange": SPAN}]},
        {
            "doseAndRate": [
                {"doseQuantity": MG},
                {"doseQuantity": amount(1, "g"), "type": coded(HL7 + "x", "calculated")},
            ]
        },
        {"timing": {"code": text("daily")}, "patientInstruction": "x"},
    ):
        yield wife(use(dosage=[dosage]))
    for repeat in (
        {"frequency": 2, "frequencyMax": 3, "period": 4, "periodMax": 6, "periodUnit": "h", "count": 2, "countMax": 3},
        DAILY
        | {"dayOfWeek": ["mon"], "when": ["MORN"], "offset": 5, "timeOfDay": ["08:00:00"], "boundsPeriod": PERIOD},
        {"duration": 1, "durationMax": 2, "durationUnit": "h", "boundsDuration": amount(1, "wk")},
        {"boundsRange": YEARS},
    ):
        yield wife(use(dosage=[{"timing": {"repeat": repeat}}]))
    yield wife(use(dosage=[{"sequence": 2, "timing": {"repeat": DAILY}}, {"timing": {"repeat": DAILY | {"count": 5}}}]))
    strengths = {
        "amount": RATIO,
        "strength": RATIO,
        "strengthRatio": RATIO,
        "strengthQuantity": MG,
        "strengthCodeableConcept": text("x"),
    }
    parts = [{"itemCodeableConcept": text("Zinc"), name: value} for name, value in strengths.items()]
    parts += [{"item": {"concept": text("Iron")}}, {"itemReference": {"display": "Tin"}}]
    parts += [{"itemCodeableConcept": text("Water"), "isActive": False}]
    for facts in (
        {"form": text("tablet"), "batch": {"lotNumber": "1"}, "ingredient": parts},
        {"doseForm": text("tablet"), "package": {"batch": [{"lotNumber": "1"}]}},
        IN_ERROR,
    ):
        product = resource("Medication", "x", code=text("Aspirin"), identifier=[{"value": "X1"}], **facts)
        yield wife(product, use(medicationCodeableConcept=None, medicationReference={"identifier": {"value": "X1"}}))
    yield wife(
        use(medicationCodeableConcept=None, medicationReference=ref("#x"), contained=[product | {"status": "active"}])
    )


def orders_and_vaccines():
    drug = {"subject": ref(W), "medicationCodeableConcept": text("Aspirin")}
    bounded = {"dosageInstruction": [{"timing": {"repeat": {"boundsPeriod": PERIOD}}}]}
    for facts in (
        {"status": "stopped", "statusReason": text("Rash"), "authoredOn": DAY, "reportedBoolean": True} | bounded,
        {"reported": True, "effectiveDosePeriod": PERIOD},
        {"reportedReference": ref(W)},
        {"intent": "plan"},
        {"doNotPerform": True},
    ):
        yield wife(resource("MedicationRequest", "m", **drug | facts))
    for facts in (
        {"whenHandedOver": DAY, "daysSupply": amount(3, "d"), "quantity": MG, "statusReasonCodeableConcept": text("x")},
        {"notPerformedReason": {"concept": text("x")}} | bounded,
        {"status": "cancelled"},
        {"notDone": True},
    ):
        yield wife(resource("MedicationDispense", "m", **drug | facts))
    recorded = extension("Extension-CareConnect-DateRecorded-1", valueDateTime=DAY)
    product = resource("Medication", "x", code=text("Vax"), form=text("tablet"), batch={"lotNumber": "1"})
    for facts in (
        {"occurrenceDateTime": DAY, "recorded": DAY, "doseQuantity": MG, "route": text("oral"), "site": text("Arm")},
        {"occurrenceString": "young", "lotNumber": "1", "isSubpotent": True, "subpotentReason": [text("Cold")]},
        {"status": "not-done", "statusReason": text("Refused"), "extension": [recorded]},
        {"date": DAY, "notGiven": True, "explanation": {"reason": [text("Travel")], "reasonNotGiven": [text("Ill")]}},
        {"vaccinationProtocol": [{"doseSequence": 1, "targetDisease": [text("Flu")]}]},
        {
            "protocolApplied": [{"targetDisease": [text("Flu")]}],
            "reaction": [{"manifestation": {"concept": text("x")}}],
        },
        *({"protocolApplied": [{f"doseNumber{kind}": "1"}]} for kind in ("", "String", "PositiveInt")),
        {"administeredProduct": {"reference": ref("Medication/x")}},
        *({"vaccineCode": None, "extension": [extension(name, valueString="Flu jab")]} for name in VACCINATIONS),
    ):
        yield wife(resource("Immunization", "i", **{"patient": ref(W), "vaccineCode": text("Flu")} | facts), product)
    taken = resource("MedicationStatement", "m", subject=ref(W), medicationReference=ref("Medication/x"))
    by_number = {"itemReference": {"type": "Substance", "identifier": {"value": "S1"}}}
    for facts in (
        {"code": text("Zinc")},
        {"code": text("Zinc")} | IN_ERROR,
        {"code": {"concept": text("Zinc")}},
        {"code": {"reference": {"display": "Zinc"}}},
        {"ingredient": [{"substanceCodeableConcept": text("Tin")}, {"substanceReference": {"display": "Iron"}}]},
    ):
        substance = resource("Substance", "s", identifier=[{"value": "S1"}], **facts)
        yield wife(substance, product | {"ingredient": [by_number]}, taken)


def extension_values():
    for value in ({"valueBoolean": True}, {"valueDate": DAY}, {"valueDateTime": DAY}):
        abated = [extension("familymemberhistory-abatement", **value)]
        yield wife(history("h", "MTH", condition=[{"code": text("Gout"), "extension": abated}]))
    action = extension("mitigating-action", part("item", valueReference={"display": "Ice pack"}))
    yield wife(event("e", W, extension=[action]))


def questionnaires():
    def response(*items, **facts):
        return resource(
            "QuestionnaireResponse", "q", subject=ref(W), item=list(items), questionnaire=FORM + "|1", **facts
        )

    values = {
        "Boolean": True,
        "Integer": 1,
        "Decimal": 2,
        "Date": DAY,
        "DateTime": DAY,
        "Time": "10:00:00",
        "String": "x",
    }
    answers = [{f"value{kind}": value} for kind, value in (values | {"Quantity": MG}).items()]
    answers += [
        {"valueCoding": {"code": "a"}, "extension": [extension(name, valueDecimal=3)]}
        for name in (
            "ordinalValue",
            "questionnaire-ordinalValue",
            "itemWeight",
            "valueset-ordinalValue",
            "codesystem-ordinalValue",
        )
    ]
    leaf = {"linkId": "b", "text": "Why?", "answer": [{"valueString": "x"}]}
    yield wife(response({"linkId": "a", "answer": answers}, status="stopped", authored=DAY))
    yield wife(
        response({"linkId": "g", "item": [leaf]}, {"linkId": "a", "answer": [{"valueInteger": 1, "item": [leaf]}]})
    )
    yield wife(response(leaf, {"linkId": "g", "subject": ref("Patient/p1"), "item": [leaf]}))
    option = {"valueCoding": {"code": "a", "display": "Always"}}
    unit = extension("questionnaire-unit", valueCoding={"code": "kg"})
    questions = [
        {"linkId": "a", "text": "Often?", "answerOption": [option], "code": [{"system": LOINC, "code": "44250-9"}]},
        {"linkId": "g", "item": [{"linkId": "b", "option": [option]}, {"linkId": "c", "extension": [unit]}]},
        {"linkId": "d", "type": "display"},
    ]
    items = [{"linkId": link, "answer": [{"valueCoding": {"code": "a"}}]} for link in "ab"]
    items += [{"linkId": "c", "answer": [{"valueInteger": 1}]}, {"linkId": "d"}]
    for facts in ({"title": "Mood", "version": "1"}, {"name": "Mood"}, {"title": "Mood", "version": "2"}, IN_ERROR):
        yield wife(resource("Questionnaire", "form", url=FORM, item=questions, **facts), response(*items))
    for name in ("questionnaire-uri", "us-core-extension-questionnaire-uri"):
        named = {"extension": [extension(name, valueUri=FORM)]}
        yield wife(resource("QuestionnaireResponse", "q", subject=ref(W), item=[leaf], _questionnaire=named))
    questions = [{"linkId": "a", "answerValueSet": "urn:all|1"}, {"linkId": "b", "options": ref("ValueSet/few")}]
    form = resource("Questionnaire", "form", url=FORM, item=questions)
    few = resource("ValueSet", "few", expansion={"contains": [{"code": "a", "display": "Always"}]})
    weighted = [{"code": "a", "property": [{"code": "w", "valueDecimal": 2}]}]
    weighted += [{"code": "b", "property": [{"code": "w", "valueInteger": 3}]}]
    properties = [{"code": "w", "uri": "http://hl7.org/fhir/concept-properties#itemWeight"}]
    codes = resource("CodeSystem", "c", url="urn:c", version="1", concept=weighted, property=properties)
    items = [{"linkId": link, "answer": [{"valueCoding": {"code": one}} for one in "ab"]} for link in "ab"]
    for include in ({"system": "urn:c", "version": "1"}, {"valueSet": ["ValueSet/few"]}):
        for version in "12":
            every = resource("ValueSet", "all", url="urn:all", version=version, compose={"include": [include]})
            yield wife(form, every, few, codes, codes | {"id": "d", "version": "2", "concept": []}, response(*items))
    yield wife(
        form,
        every
        | {
            "version": "1",
            "compose": {"include": [{"system": "urn:c", "concept": [{"code": "a", "display": "Always"}]}]},
        },
        response(*items),
    )


def reports_and_cultures():
    def result(id, name, **facts):
        return resource("Observation", id, **{"status": "final", "subject": ref(W), "code": text(name)} | facts)

    visit = resource("Encounter", "v", status="finished", subject=ref(W), period=PERIOD)
    urine = resource("Specimen", "s", type=text("Urine"))
    amount_found = result("o", "Marker", valueQuantity=MG)
    listing = {"subject": ref(W), "result": [ref("Observation/o")], "category": [text("Laboratory")]}
    for facts in (
        {"effectiveDateTime": DAY, "specimen": [ref("Specimen/s")], "code": text("Urine culture")},
        {"effectivePeriod": {"start": DAY}},
        {"encounter": ref("Encounter/v")},
        {"context": ref("Encounter/v")},
        IN_ERROR,
    ):
        yield wife(resource("DiagnosticReport", "d", **listing | facts), amount_found, urine, visit)
    for name in ("encounter", "context"):
        yield wife(resource("Condition", "c", subject=ref(W), code=text("Gout"), **{name: ref("Encounter/v")}), visit)
    gout = resource("Condition", "c", subject=ref(W), code=text("Gout"), identifier=[{"value": "7"}])
    for named in (
        ref("Condition/c"),
        {"identifier": {"value": "7"}},
        {"identifier": {"value": "7"}, "type": "Procedure"},
    ):
        yield wife(visit | {"diagnosis": [{"condition": named}]}, gout)
    seen = [extension("encounter-associatedEncounter", valueReference=ref("Encounter/v"))]
    yield wife(resource("AllergyIntolerance", "a", patient=ref(W), code=text("Latex"), extension=seen), visit)
    found = {"valueString": "Escherichia coli"}
    drug = result("o", "Ampicillin", valueQuantity=amount(2, "mg/L"), interpretation=[text("Resistant")])
    yield wife(result("g", "Culture", hasMember=[ref("Observation/o")], **found), drug)
    yield wife(result("g", "Culture", **found), drug | {"derivedFrom": [ref("Observation/g")]})
    yield wife(result("g", "Culture", **found), drug | {"triggeredBy": [{"observation": ref("Observation/g")}]})
    older = [{"type": "derived-from", "target": ref("Observation/g")}]
    yield wife(result("g", "Culture", **found), drug | {"related": older})
    yield wife(
        result(
            "g",
            "Culture",
            component=[{name: drug[name] for name in ("code", "valueQuantity", "interpretation")}],
            **found,
        )
    )
    for facts in ({"valueDateTime": DAY}, {"valueString": DAY}):
        yield wife(result("o", "", code=coded(LOINC, "81956-5"), **facts))
    yield wife(result("o", "", code=coded(LOINC, "75186-7"), valueCodeableConcept=text("Dead")))
    drug = {"subject": ref(W), "medicationCodeableConcept": text("Valproate")}
    order = resource("MedicationRequest", "o", intent="order", **drug)
    for kind, name in (
        ("Administration", "request"),
        ("Administration", "prescription"),
        ("Dispense", "authorizingPrescription"),
    ):
        done = resource(f"Medication{kind}", "d", status="completed", **drug, **{name: ref("MedicationRequest/o")})
        yield wife(done, order, treatments=["valproate"], exposure_from=["dispense"])


def dates_in_parts():
    parts = {"year": 2020, "month": 3, "day": 5, "time": "12:13:14"}
    for of_day, of_moment, part_name, number_name in (
        ("PartialDate", "PartialDateTime", lambda name: f"Date-{name.title()}", "valueUnsignedInt"),
        ("Extension-partial-date-vr", "Extension-partial-date-time-vr", "Extension-date-{}-vr".format, "valueInteger"),
        ("Extension-partial-date-vr", "Extension-partial-date-time-vr", str, "valueUnsignedInt"),
    ):
        own = [part(part_name(k), **{"valueTime" if k == "time" else number_name: v}) for k, v in parts.items()]
        day, moment = {"extension": [extension(of_day, *own[:3])]}, {"extension": [extension(of_moment, *own)]}
        yield Sample([patient(_birthDate=day, _deceasedDateTime=moment)], {})
        yield wife(resource("Observation", "o", subject=ref(W), code=coded(LOINC, "81956-5"), _valueDateTime=moment))


def samples():
    kinds = (
        people,
        dates_in_parts,
        cohorts,
        family_histories,
        conditions,
        allergies,
        events,
        procedures,
        encounters,
        observations,
        medications,
        orders_and_vaccines,
        extension_values,
        questionnaires,
        reports_and_cultures,
    )
    for sample in (sample for kind in kinds for sample in kind()):
        has_cohort = sample.config.get("cohort") == {"group": "all"}
        yield Sample([*sample.resources, *[group("all", "Patient/p1")] * has_cohort], sample.config)
