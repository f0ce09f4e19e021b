"""Small builders of valid R4 resources."""

HL7 = "http://terminology.hl7.org/CodeSystem/"
SNOMED, LOINC, UCUM = "http://snomed.info/sct", "http://loinc.org", "http://unitsofmeasure.org"
US_CORE = "http://hl7.org/fhir/us/core/StructureDefinition/us-core-"
HOSTILE = '=HYPERLINK("x") <script>alert(1)</script> & "é"'
NAME = [{"given": ["Ann"], "family": "Lee"}]


def coded(system, code, display=None, text=None):
    coding = {"system": system, "code": code} | ({"display": display} if display else {})
    return {"coding": [coding]} | ({"text": text} if text else {})


def role(code):
    if isinstance(code, dict):
        return code
    return coded(HL7 + ("v3-RoleClass" if code in ("CAREGIVER", "ECON", "NOK") else "v3-RoleCode"), code)


def ref(target):
    return {"reference": target}


def amount(value, unit, **more):
    return {"value": value, "unit": unit, "system": UCUM, "code": unit, **more}


def number(value):
    return [{"system": "http://example.org/person", "value": value}]


def extension(name, *parts, **value):
    url = name if ":" in name else f"http://hl7.org/fhir/StructureDefinition/{name}"
    return {"url": url} | ({"extension": list(parts)} if parts else {}) | value


def part(name, *parts, **value):
    """Of a complex extension."""
    return extension(name, *parts, **value) | {"url": name}


def genetics(kind, whom):
    """The parts of HL7's extension for a relative's parent or sibling."""
    return part("type", valueCodeableConcept={"text": kind}), part("reference", valueReference=ref(whom))


def absent(reason):
    return {"extension": [extension("data-absent-reason", valueCode=reason)]}


def resource(kind, id, **elements):
    return {"resourceType": kind, "id": id, **elements}


def patient(id="p1", **more):
    return resource("Patient", id, **{"gender": "female", "birthDate": "1980-04-02"} | more)


def chart(id, of, **more):
    """The Patient record of the person whom RelatedPerson `of` is."""
    return patient(id, link=[{"other": ref(f"RelatedPerson/{of}"), "type": "seealso"}], **more)


def related(id, *roles, of="p1", **more):
    stated = {"relationship": list(map(role, roles))} if roles else {}
    return resource("RelatedPerson", id, patient=ref(f"Patient/{of}"), **stated, **more)


def history(id, relationship, *conditions, of="p1", **more):
    listed = [{"code": {"text": item}} if isinstance(item, str) else item for item in conditions]
    elements = {"status": "completed", "patient": ref(f"Patient/{of}"), "relationship": role(relationship)}
    return resource("FamilyMemberHistory", id, **elements | ({"condition": listed} if listed else {}) | more)


def event(id, about, term="Rash", **more):
    named = {"event": {"text": term} if isinstance(term, str) else term} if term else {}
    return resource("AdverseEvent", id, **{"actuality": "actual", "subject": ref(about)} | named | more)


def study(id="s", **more):
    return resource("ResearchStudy", id, status="active", **more)


def enrolled(of="p1", subjid="001", start=None, end=None, study="s", **more):
    period = {name: day for name, day in (("start", start), ("end", end)) if day}
    elements = {
        "identifier": [{"value": subjid}],
        "status": "on-study",
        "study": ref(f"ResearchStudy/{study}"),
        "individual": ref(f"Patient/{of}"),
    }
    return resource(
        "ResearchSubject", more.pop("id", f"rs{subjid}"), **elements | ({"period": period} if period else {}) | more
    )


def observation(id, about, code, category="laboratory", day="2024-04-01", display=None, **more):
    elements = {
        "status": "final",
        "category": [coded(HL7 + "observation-category", category)],
        "code": coded(LOINC, code, display) if isinstance(code, str) else code,
        "subject": ref(about),
    }
    return resource("Observation", id, **elements | ({"effectiveDateTime": day} if day else {}) | more)


def problem(id, code, of="p1", **more):
    named = {"text": code} if isinstance(code, str) else code
    return resource("Condition", id, subject=ref(f"Patient/{of}"), code=named, **more)


def kinship(id, who, relationship, to, **more):
    elements = {"status": "final", "code": role("FAMMEMB"), "subject": ref(f"Patient/{who}")}
    stated = {"focus": [ref(f"Patient/{to}")], "valueCodeableConcept": role(relationship)}
    return resource("Observation", id, **elements | stated | more)


def called(words):
    *given, family = words.split()
    return [{"given": given, "family": family}]


def given(id, about, drug, kind="MedicationAdministration", **more):
    named = {"medicationCodeableConcept": {"text": drug}} if drug else {}
    when = {} if "effectivePeriod" in more else {"effectiveDateTime": "2024-04-01"}
    return resource(kind, id, **{"status": "completed", "subject": ref(about)} | named | when | more)


def group(id, *members, **more):
    listed = [member if isinstance(member, dict) else {"entity": ref(member)} for member in members]
    return resource("Group", id, type="person", actual=True, **({"member": listed} if listed else {}), **more)


def race(*codes, text="Mixed"):
    parts = [
        {"url": "ombCategory", "valueCoding": {"system": "urn:oid:2.16.840.1.113883.6.238", "code": c}} for c in codes
    ]
    return {"url": US_CORE + "race", "extension": [*parts, {"url": "text", "valueString": text}]}


def bundle(resources, base=None):
    entries = [
        {"resource": item} | ({"fullUrl": f"{base}/{item['resourceType']}/{item['id']}"} if base else {})
        for item in resources
    ]
    return {"resourceType": "Bundle", "type": "collection", "entry": entries}


def transaction(resources):
    entries = [
        {"resource": r, "request": {"method": "PUT", "url": f"{r['resourceType']}/{r['id']}"}} for r in resources
    ]
    return {"resourceType": "Bundle", "type": "transaction", "entry": entries}


def family_study(subjects):
    """A study with every way in which a server has to be asked for someone."""
    yield study()
    yield resource("Practitioner", "nurse")
    yield resource("Device", "pump", identifier=[{"value": "PUMP-1"}])
    yield event(
        "burn",
        "Practitioner/nurse",
        "Burn",
        study=[ref("ResearchStudy/s")],
        suspectEntity=[{"instance": ref("Device/pump")}],
    )
    yield patient("outsider")
    yield history("outsider-mother", "MTH", "Gout", of="outsider")
    yield group("everyone", *(f"Patient/p{n}" for n in range(subjects)))
    for n in range(subjects):
        own = f"p{n}"
        yield patient(own, birthDate=f"{1950 + n % 50}-03-04")
        yield enrolled(own, f"{n:03}", "2024-03-01")
        yield history(f"f{n}", "NMTH", "Asthma", f"Disorder {n}", of=own, date="2024-03-01")
        yield related(f"r{n}", "HUSB", of=own, identifier=number(f"husband-{n // 2}"))
        yield event(f"a{n}", f"RelatedPerson/r{n}", date="2024-05-01")
        if n % 5 == 0:
            yield related(f"m{n}", "NMTH", of=own)
            yield chart(f"mother{n}", f"m{n}", birthDate="1930-01-01")
            yield resource("Condition", f"c{n}", subject=ref(f"Patient/mother{n}"), code={"text": "Migraine"})
            yield event(f"b{n}", f"Patient/mother{n}", None, resultingCondition=[ref(f"Condition/c{n}")])
            yield observation(f"o{n}", f"Patient/mother{n}", "718-7", valueQuantity=amount(11.2, "g/dL"))
        if n % 7 == 0:
            yield related(f"d{n}", "DAU", of=own, identifier=number(f"daughter-{n}"))
            yield patient(f"daughter{n}", identifier=number(f"daughter-{n}"), birthDate="2010-01-01")


# A subject, and a wife with a chart of her own.
FAMILY = [study(), patient(), enrolled(start="2024-03-01"), related("r", "WIFE"), chart("w", "r")]


def hospital(subjects, results=12):
    """Like a hospital's export: everyone has a chart, and only that of every third subject's mother gives rows."""
    yield group("cohort", *(f"Patient/p{n}" for n in range(subjects)))
    for n in range(subjects):
        yield patient(f"p{n}")
        if n % 3 == 0:
            yield related(f"m{n}", "NMTH", of=f"p{n}")
            yield chart(f"mother{n}", f"m{n}", birthDate="1950-01-01")
        for own in [f"p{n}", f"mother{n}"][: 1 + (n % 3 == 0)]:
            yield resource("Encounter", f"e-{own}", status="finished", subject=ref(f"Patient/{own}"))
            yield resource("Condition", f"c-{own}", subject=ref(f"Patient/{own}"), code={"text": f"Gout of {own}"})
            for k in range(results):
                yield observation(f"o{k}-{own}", f"Patient/{own}", "718-7", valueQuantity=amount(10 + k, "g/dL"))


COHORT = {"group": "cohort"}  # of `hospital`
