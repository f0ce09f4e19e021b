import pytest

from tests.support.fhir import (
    FAMILY,
    bundle,
    coded,
    enrolled,
    event,
    given,
    group,
    history,
    observation,
    patient,
    problem,
    ref,
    related,
    resource,
    study,
    transaction,
)
from tests.support.running import cli, contents, convert, outcome, rows, said, tables, write

ACCIDENTAL, NOT_OF_IT = "ACCIDENTAL ASSOCIATE", ("excluded", "not of the accident")
THIS_STUDY = [ref("ResearchStudy/s")]
DRUG = {"text": "Drug X"}
ON_ORDER = {"request": ref("MedicationRequest/order")}
NURSE = resource("Practitioner", "n")
PUMP = resource("Device", "pump", identifier=[{"value": "PUMP-9"}], patient=ref("Patient/p1"))


def order(id="order", of="p1", drug="Drug X", **more):
    stated = {"status": "active", "intent": "order", "subject": ref(f"Patient/{of}")}
    return resource("MedicationRequest", id, **stated | (more or {"medicationCodeableConcept": {"text": drug}}))


def hurt(id, about, *suspected, **more):
    entities = {"suspectEntity": [{"instance": ref(one)} for one in suspected]} if suspected else {}
    return event(id, about, id, **{"date": "2024-04-01"} | entities | more)


def described(id, kind="Practitioner", display="Odalie Wexmir", **more):
    subject = {"display": display} | ({"type": kind} if kind else {})
    return hurt(id, "", study=THIS_STUDY) | {"subject": subject} | more


SUBJECT = [study(), patient(), enrolled(start="2024-03-01"), order()]
WRONG_DOSE = given("dose", "Patient/x", "Drug X", **ON_ORDER)
ACCIDENT = [*SUBJECT, patient("x"), WRONG_DOSE, hurt("Faint", "Patient/x", "MedicationAdministration/dose")]


def run(resources, **config):
    return convert(resources, **{"treatments": ["Drug X"]} | config)


def associates(result):
    return rows(result, "APDM", "RSUBJID", "RDEVID", "SREL")


def warnings(result):
    of_any_small_study = {"not-in-fhir", "start-date-needed", "device-type-unknown"}
    return sorted(set(result.findings.query("severity != 'note'")["rule"]) - of_any_small_study)


def dose(**elements):
    return given("dose", "Patient/x", None, **ON_ORDER | elements)


def medication(id, **elements):
    return resource("Medication", id, **elements)


@pytest.mark.parametrize(
    "records",
    [
        [WRONG_DOSE],
        [given("dose", "Patient/x", "Drug X", prescription=ref("MedicationRequest/order"))],
        [given("dose", "Patient/x", "Drug X", "MedicationStatement", basedOn=[ref("MedicationRequest/order")])],
        [given("dose", "Patient/x", "Drug X", "MedicationStatement", derivedFrom=[ref("MedicationRequest/order")])],
        [dose(medication={"concept": DRUG})],
        [dose(medicationReference=ref("Medication/m")), medication("m", code=DRUG)],
        [dose(medication={"reference": ref("Medication/m")}), medication("m", code=DRUG)],
        [dose(medicationReference=ref("#m"), contained=[medication("m", code=DRUG)])],
        [
            dose(
                medicationReference=ref("#m"),
                contained=[medication("m", ingredient=[{"itemReference": ref("Medication/part")}])],
            ),
            medication("part", code=DRUG),
        ],
        [dose()],
        [
            dose(request=ref("MedicationRequest/o2")),
            order("o2", drug=None, medicationReference=ref("Medication/m")),
            medication("m", code=DRUG),
        ],
        [dose(medicationCodeableConcept=DRUG, request=ref("#o"), contained=[order("o")])],
        [
            resource(
                "Immunization",
                "dose",
                status="completed",
                vaccineCode=DRUG,
                patient=ref("Patient/x"),
                occurrenceDateTime="2024-04-01",
                basedOn=[ref("MedicationRequest/order")],
            )
        ],
    ],
)
def test_a_dose_on_a_subjects_order_ties_the_wrong_patient(records, tmp_path):
    everything = [*SUBJECT, patient("x"), *records, given("other", "Patient/x", "Metformin")]
    result = run(write(tmp_path / "all.ndjson", everything))
    assert associates(result) == [("S-001", "", ACCIDENTAL)]
    assert (rows(result, "APEX", "EXTRT"), rows(result, "APCM", "CMTRT"), warnings(result)) == (["Drug X"], [], [])
    assert outcome(result, "MedicationAdministration/other") == NOT_OF_IT
    assert tables(run(write(tmp_path / "all.json", bundle(everything[::-1])))) == tables(result)


def test_a_treatment_may_be_a_value_set(tmp_path):
    sets = write(tmp_path / "sets.csv", "set,system,code\ndrug,http://example.org/drugs,D1\n")
    records = [*SUBJECT, patient("x"), dose(medicationCodeableConcept=coded("http://example.org/drugs", "D1", "Dx"))]
    result = run(records, treatments=["set:drug"], tables={"value_sets": [str(sets)]})
    assert rows(result, "APEX", "RSUBJID", "EXTRT") == [("S-001", "Dx")]


@pytest.mark.parametrize(
    "change",
    [
        {"status": "not-done"},
        {"notGiven": True},
        {"status": "entered-in-error"},
        {"effectiveDateTime": "2025-02-01"},
    ],
)
@pytest.mark.parametrize("by_reference", [False, True])
def test_what_is_no_dose_of_a_treatment_ties_nobody(change, by_reference):
    wrong, others = WRONG_DOSE | change, []
    if by_reference:
        others.append(medication("m", code=wrong.pop("medicationCodeableConcept")))
        wrong["medicationReference"] = ref("Medication/m")
    result = run([*SUBJECT, patient("x"), wrong, *others, ACCIDENT[-1]], cutoff="2024-12-31")
    assert (associates(result), warnings(result)) == ([], [])


@pytest.mark.parametrize(
    "drug", [{"medicationCodeableConcept": {"text": "Kit 12"}}, {"medicationReference": ref("Medication/gone")}]
)
@pytest.mark.parametrize(
    "pointer", [ref("MedicationRequest/o"), ref("http://h/MedicationRequest/o"), {"identifier": {"value": "7"}}]
)
@pytest.mark.parametrize(("ordered", "expected"), [("Drug X", ["dose-on-subjects-order"]), ("Saline", [])])
def test_a_dose_that_names_another_drug_than_the_subjects_order_is_a_warning(drug, pointer, ordered, expected):
    own = order("o", drug=ordered) | {"identifier": [{"system": "urn:orders", "value": "7"}]}
    records = [*SUBJECT, own, patient("x"), dose(request=pointer, **drug)]
    for result in (run(records), run(transaction(records))):
        assert (associates(result), warnings(result)) == ([], expected)


def test_the_rest_of_the_chart_is_left_out_in_silence():
    rest = [
        hurt("Crash", "Patient/x", date="2024-06-01", outcome={"text": "Fatal"}),
        event("faulty", "Patient/x", None),
        problem("c", "Gout", "x"),
        observation("o", "Patient/x", "2160-0", valueString="high"),
        observation("death", "Patient/x", "79378-6", valueCodeableConcept={"text": "Stroke"}),
    ]
    unread = [
        history("h", "MTH", "Asthma", of="x"),
        problem("fh", "Family history of gout", "x"),
        resource("CarePlan", "plan", status="active", subject=ref("Patient/x")),
        observation("thing", "Patient/x", "2160-0", focus=[ref("Device/d")]),
        group("ward", "Patient/x"),
        event("flu", "Group/ward"),
    ]
    result = run([*ACCIDENT, *rest, *unread])
    assert (tables(result), warnings(result)) == (tables(run(ACCIDENT)), [])
    assert {outcome(result, f"{one['resourceType']}/{one['id']}") for one in rest} == {NOT_OF_IT}
    assert rows(result, "RELREC", "RDOMAIN") == ["APAE", "APEX"]
    (evidence,) = result.trace.query("dataset == 'APDM'")["evidence"]
    assert evidence == "tied: MedicationAdministration/dose was given on the subject's MedicationRequest/order"


def test_an_event_that_blames_the_drug_itself_belongs_to_its_only_doses():
    blaming = [
        medication("m", code=DRUG),
        hurt("Hives", "Patient/x", "Medication/m"),
        hurt("Nausea", "Patient/x", suspectEntity=[{"instanceCodeableConcept": DRUG}]),
        hurt("Earlier", "Patient/x", "Medication/m", date="2020-01-01"),
    ]
    assert rows(run([*ACCIDENT, *blaming]), "APAE", "AETERM") == ["Faint", "Hives", "Nausea"]
    result = run([*ACCIDENT, *blaming, given("own", "Patient/x", "Drug X")])
    assert (rows(result, "APAE", "AETERM"), len(rows(result, "APEX", "EXTRT"))) == (["Faint"], 1)


@pytest.mark.parametrize(
    "kind", ["MedicationAdministration", "MedicationStatement", "MedicationDispense", "MedicationRequest"]
)
@pytest.mark.parametrize(("drug", "is_tied"), [("Drug X", True), ("Heparin", False)])
def test_an_event_that_suspects_a_subjects_dose(kind, drug, is_tied):
    suspect = given("d", "Patient/p1", None, kind, medicationReference=ref("Medication/m"))
    records = [*SUBJECT, NURSE, suspect, medication("m", code={"text": drug})]
    result = run([*records, hurt("Splash", "Practitioner/n", f"{kind}/d")])
    assert rows(result, "APAE", "RSUBJID", "SREL") == [("S-001", ACCIDENTAL)] * is_tied
    assert associates(convert([*records, hurt("Splash", "Practitioner/n", f"{kind}/d")])) == []


@pytest.mark.parametrize("more", [{}, {"study": THIS_STUDY}])
@pytest.mark.parametrize("person", [NURSE, related("n", "SON", of="x"), patient("n")])
def test_an_event_that_suspects_a_subjects_device(person, more):
    about = f"{person['resourceType']}/n"
    events = [hurt("Cut", about, "Device/pump", **more), hurt("Fall", about)]
    result = convert([*SUBJECT, patient("x"), person, PUMP, *events])
    assert (associates(result), warnings(result)) == ([("S-001", "", ACCIDENTAL)], [])
    assert rows(result, "APAE", "AETERM", "SPDEVID") == [("Cut", "PUMP-9")]


@pytest.mark.parametrize(
    ("period", "status", "is_tied"),
    [
        ({"start": "2024-03-01"}, "attached", True),
        ({"start": "2024-03-01", "end": "2024-04-01T08:00:00Z"}, "explanted", True),
        ({"start": "2024-03-01", "end": "2024-03-20"}, "explanted", False),
        ({"start": "2024-05-01"}, "attached", False),
        ({"start": "2024-03-01"}, "entered-in-error", False),
    ],
)
def test_a_device_association_ties_within_its_period(period, status, is_tied):
    stated = {"device": ref("Device/pump"), "subject": ref("Patient/p1"), "status": coded("", status), "period": period}
    records = [resource("Device", "pump"), resource("DeviceAssociation", "a", **stated)]
    result = convert([*SUBJECT, NURSE, *records, hurt("Cut", "Practitioner/n", "Device/pump")])
    assert (rows(result, "APAE", "RSUBJID", "SPDEVID"), warnings(result)) == ([("S-001", "pump")] * is_tied, [])


@pytest.mark.parametrize(
    "change", [{"date": "2025-02-01"}, {"actuality": "potential"}, {"study": [ref("ResearchStudy/t")]}]
)
def test_an_event_that_is_not_written_ties_nobody(change):
    records = [*SUBJECT, study("t"), NURSE, PUMP, hurt("Cut", "Practitioner/n", "Device/pump", **change)]
    assert associates(convert([*records, described("Burn", **change)], cutoff="2024-12-31")) == []


def test_a_concomitant_dose_ties_nobody():
    entity = {"instance": ref("MedicationRequest/order"), "causality": [{"productRelatedness": "Concomitant"}]}
    assert associates(run([*SUBJECT, NURSE, hurt("Cut", "Practitioner/n", suspectEntity=[entity])])) == []


def test_someone_of_two_subjects_accidents_has_both_relationships():
    others = [patient("p2"), enrolled("p2", "002"), PUMP | {"patient": ref("Patient/p2")}]
    result = run([*ACCIDENT, *others, hurt("Cut", "Patient/x", "Device/pump")])
    assert rows(result, "APRELSUB", "RSUBJID", "SREL") == [("S-001", ACCIDENTAL), ("S-002", ACCIDENTAL)]


def test_a_decided_relationship_brings_the_whole_chart(tmp_path):
    path = write(tmp_path / "d.csv", f"action,resource,other,value\nrelationship,Patient/x,Patient/p1,{ACCIDENTAL}\n")
    result = run([*ACCIDENT, problem("c", "Gout", "x")], tables={"decisions": str(path)})
    assert (associates(result), rows(result, "APMH", "MHTERM")) == ([("S-001", "", ACCIDENTAL)], ["Gout"])


def test_their_births_are_not_written():
    baby = [patient("b", birthDate="2024-03-20"), related("m", "NMTH", of="b")]
    mother = patient("x", link=[{"other": ref("RelatedPerson/m"), "type": "seealso"}])
    config = {"analysis": {"pregnancies": True}, "associated": [{"relationships": []}]}
    result = run([*SUBJECT, mother, WRONG_DOSE, *baby], **config)
    assert (len(associates(result)), rows(result, "ADPREG", "APID")) == (1, [])


def test_relatives_and_subjects_keep_their_own_tie_and_the_order_stays():
    doses = [given(f"to-{who}", f"Patient/{who}", "Drug X", **ON_ORDER) for who in ("w", "p2")]
    records = [*FAMILY, order(), patient("p2"), enrolled("p2", "002"), *doses, problem("c", "Gout", "w")]
    result = run(records, output={"subject_domains": ["EX", "CM"]})
    assert (rows(result, "APEX", "SREL"), rows(result, "APMH", "MHTERM")) == (["WIFE"], ["Gout"])
    assert (rows(result, "EX", "USUBJID"), rows(result, "CM", "USUBJID")) == (["S-002"], ["S-001"])


def test_another_record_that_names_the_study_keeps_the_chart():
    others = [hurt("Rash", "Patient/x", study=THIS_STUDY), hurt("Fall", "Patient/x"), problem("c", "Gout", "x")]
    result = run([*ACCIDENT, *others])
    assert associates(result) == [("S-001", "", ACCIDENTAL)]
    assert (rows(result, "APAE", "AETERM"), rows(result, "APMH", "MHTERM")) == (["Faint", "Rash"], ["Gout"])


def test_others_who_were_given_a_treatment_are_counted():
    own = [given(f"d{n}", f"Patient/{who}", "Drug X") for n, who in enumerate("yyzx")]
    records = [*ACCIDENT, *map(patient, "yzq"), *own, given("other", "Patient/q", "Metformin"), order("o", "q")]
    result = run(records)
    assert (len(associates(result)), warnings(result)) == (1, ["may-be-of-the-accident", "treatment-outside-study"])
    assert said(result, "treatment-outside-study").startswith("2 people outside the study were given one of treatments")
    assert said(run(records, exposure_from=["order"]), "treatment-outside-study").startswith("3 people")


def test_doses_of_other_drugs_are_not_read(tmp_path, monkeypatch):
    from converter.records.reader import Reader

    read, add = [], Reader.add
    monkeypatch.setattr(Reader, "add", lambda *all: read.append(all[1].resource["id"]) or add(*all))
    others = [
        given("inline", "Patient/x", "Metformin"),
        given("referring", "Patient/x", None, medicationReference=ref("Medication/m")),
        given(
            "holding",
            "Patient/x",
            None,
            medicationReference=ref("#c"),
            contained=[medication("c", code={"text": "Salt"})],
        ),
        medication("m", code={"text": "Metformin"}),
    ]
    source = write(tmp_path / "all.ndjson", [*ACCIDENT, *others])
    run(source)
    assert {"dose", "inline", "referring", "holding"} & set(read) == {"dose"}
    read.clear()
    convert(source)
    assert {"dose", "order", "m"}.isdisjoint(read)


@pytest.mark.parametrize(
    ("config", "reason", "step"),
    [
        ({"associated": [{"relationships": ["MOTHER"]}]}, "relationship not wanted", "With a wanted relationship"),
        ({"consent": "required"}, "no consent", "Consent given, or not needed"),
        ({"decision": "Patient/x"}, "person excluded", "Not excluded by a decision"),
    ],
)
def test_the_protocols_rules_apply(config, reason, step, tmp_path):
    if "decision" in config:
        path = write(tmp_path / "decisions.csv", f"action,resource\nexclude,{config['decision']}\n")
        config = {"tables": {"decisions": str(path)}}
    result = run(ACCIDENT, **config)
    assert (associates(result), outcome(result, "MedicationAdministration/dose")) == ([], ("excluded", reason))
    assert "treatment-outside-study" not in warnings(result)
    assert [one.step for one in result._conversion.attrition if one.who != "subjects" and one.left_out] == [step]


def test_an_entry_chooses_their_domains():
    entries = [{"relationships": [ACCIDENTAL], "domains": ["AE", "MH"]}]
    result = run([*ACCIDENT, *FAMILY[3:], problem("c", "Gout", "x")], associated=entries)
    assert (sorted(result.datasets.keys() & {"APAE", "APEX", "APMH"}), len(associates(result))) == (["APAE"], 1)


def test_each_described_subject_is_a_person_of_their_own():
    events = [
        described("Splash"),
        described("Rash", "RelatedPerson"),
        described("Cut", suspectEntity=[{"instance": ref("Device/pump")}]),
    ]
    result = convert([*SUBJECT, PUMP, *events])
    assert rows(result, "APAE", "AETERM", "RSUBJID") == [("Cut", "S-001"), ("Rash", ""), ("Splash", "")]
    assert (associates(result)[0][2], len(associates(result)), warnings(result)) == (
        ACCIDENTAL,
        3,
        ["described-person"],
    )
    alone = convert([*SUBJECT, events[0]])
    assert rows(alone, "APAE", "AETERM", "APID")[0] in rows(result, "APAE", "AETERM", "APID")


@pytest.mark.parametrize("unclear", [described("a", "Patient"), described("a", ""), described("a", study=[])])
def test_other_described_subjects_are_rejected_aloud(unclear):
    result = convert([*SUBJECT, unclear])
    assert (associates(result), outcome(result, "AdverseEvent/a")) == ([], ("rejected", "no reference to a person"))
    assert "rejected" in warnings(result)


def test_a_package_is_valid_and_never_has_the_display(tmp_path):
    display = "Odalie Wexmir, infusion nurse"
    events = [
        described("a", display=display, event={"text": "Eye splash of Odalie Wexmir"}),
        described("b", display=display, event={"text": "Infusion pump burn"}, outcome={"text": "Wexmir is well"}),
        described("c", "Patient", display),
        hurt("Cut", "Practitioner/n", "Device/pump"),
    ]
    result = run([*ACCIDENT, NURSE, PUMP | {"type": {"text": "Pump"}}, *events])
    result.write(tmp_path / "out")
    assert not [name for name, data in contents(tmp_path / "out").items() if b"wexmir" in data.lower()]
    assert "Infusion pump burn" in rows(result, "APAE", "AETERM")
    assert set(rows(result, "DI", "SPDEVID")) == {"PUMP-9"}
    assert cli("validate", tmp_path / "out").returncode == 0


def places(result, rule):
    return list(result.findings.query("rule == @rule")["where"])


SUBJECTS_DOSE = given("d", "Patient/p1", "Drug X")
SPLASH = hurt("Splash", "Practitioner/n", "MedicationAdministration/d")


def test_their_own_dose_is_of_the_accident_if_its_event_suspects_it():
    own = [given(id, "Patient/x", "Drug X") for id in ("own", "other")]
    events = [
        hurt("Swallowed", "Patient/x", "MedicationAdministration/d", "MedicationAdministration/own"),
        hurt("Vomiting", "Patient/x", "MedicationAdministration/own"),
    ]
    result = run([*SUBJECT, SUBJECTS_DOSE, patient("x"), *own, *events])
    assert (rows(result, "APAE", "AETERM"), rows(result, "APEX", "EXTRT")) == (["Swallowed", "Vomiting"], ["Drug X"])
    assert sorted(rows(result, "RELREC", "RDOMAIN")) == ["APAE", "APAE", "APEX", "APEX"]
    assert places(result, "may-be-of-the-accident") == ["MedicationAdministration/other"]


@pytest.mark.parametrize(
    ("day", "is_told"),
    [("2024-03-31", False), ("2024-04-01", True), ("2024-05-01", True), ("2024-05-02", False), ("2024-05", True)],
)
def test_an_event_soon_after_the_dose_is_a_warning(day, is_told):
    records = [*ACCIDENT, hurt("Rash", "Patient/x", date=day)]
    assert places(run(records), "may-be-of-the-accident") == ["AdverseEvent/Rash"] * is_told
    assert warnings(run(records, associated=[{"relationships": [ACCIDENTAL], "domains": ["EX"]}])) == []


def use(kind, **more):
    whose = {"patient" if kind == "DeviceUsage" else "subject": ref("Patient/p1")}
    return resource(kind, "u", **{"status": "active", "device": ref("Device/pump")} | whose | more)


def pumped(drug="Drug X", of="p1", **more):
    return given("u", f"Patient/{of}", drug, **{"device": [ref("Device/pump")]} | more)


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        (use("DeviceUseStatement"), "tied"),
        (use("DeviceUsage", device={"reference": ref("Device/pump")}, timingDateTime="2024-04-01"), "tied"),
        (use("DeviceUseStatement", timingPeriod={"end": "2024-03-30"}), "told"),
        (use("DeviceUseStatement", timingPeriod={"end": "2024-01-30"}), ""),
        (use("DeviceUseStatement", status="intended"), ""),
        (pumped(), "tied"),
        (
            pumped(
                device=[{"reference": ref("Device/pump")}], effectivePeriod={"start": "2024-03-31", "end": "2024-04"}
            ),
            "tied",
        ),
        (pumped(effectiveDateTime="2024-03-31"), "told"),
        (pumped("Saline"), ""),
        (pumped("Saline", "x"), ""),
    ],
)
def test_a_device_is_the_subjects_while_they_use_it(record, expected, tmp_path):
    others = [patient("x"), NURSE, resource("Device", "pump"), hurt("Cut", "Practitioner/n", "Device/pump")]
    result = run(write(tmp_path / "all.ndjson", [*SUBJECT, record, *others]))
    assert rows(result, "APAE", "RSUBJID", "SPDEVID") == [("S-001", "pump")] * (expected == "tied")
    assert places(result, "may-be-an-accident") == ["AdverseEvent/Cut"] * (expected == "told")


def test_a_suspect_device_may_be_an_identifier_with_no_type():
    cut = hurt("Cut", "Practitioner/n", suspectEntity=[{"instance": {"identifier": {"value": "PUMP-9"}}}])
    assert rows(convert([*SUBJECT, NURSE, PUMP, cut]), "APAE", "RSUBJID", "SPDEVID") == [("S-001", "PUMP-9")]
    assert warnings(convert([*SUBJECT, NURSE, cut])) == ["may-be-an-accident"]


@pytest.mark.parametrize(("status", "is_tied"), [("not-done", True), ("stopped", True), ("entered-in-error", False)])
def test_a_subjects_dose_that_was_spilled_ties(status, is_tied):
    result = run([*SUBJECT, NURSE, SUBJECTS_DOSE | {"status": status}, SPLASH])
    assert (rows(result, "APAE", "RSUBJID"), warnings(result)) == (["S-001"] * is_tied, [])


@pytest.mark.parametrize(
    ("suspect", "is_told"),
    [
        ("Medication/x", True),
        ("MedicationAdministration/gone", True),
        ("Device/gone", True),
        ("Medication/salt", False),
        ("MedicationRequest/of-x", False),
        ("Procedure/gone", False),
    ],
)
def test_a_staff_event_that_may_be_the_studys_is_a_warning(suspect, is_told):
    drugs = [medication("x", code=DRUG), medication("salt", code={"text": "Salt"}), order("of-x", "x")]
    events = [hurt("Splash", "Practitioner/n", suspect), hurt("Rash", "Patient/x", suspect)]
    result = run([*SUBJECT, NURSE, patient("x"), *drugs, *events])
    assert (associates(result), places(result, "may-be-an-accident")) == ([], ["AdverseEvent/Splash"] * is_told)


def staff_number(value, kind="Practitioner"):
    return {"type": kind, "identifier": {"system": "urn:staff", "value": value}, "display": "Odalie Wexmir"}


@pytest.mark.parametrize(
    "subject",
    [staff_number("E55123"), staff_number("E55123", "RelatedPerson"), ref("Practitioner/n") | {"display": "Wexmir"}],
)
def test_one_identifier_of_someone_with_no_record_is_one_person(subject, tmp_path):
    number = subject.get("identifier", {}).get("value", "")
    events = [
        SPLASH | {"subject": subject, "event": {"text": f"Splash on Wexmir {number}"}},
        described("Rash", subject=subject),
        described("Cut", subject=staff_number("E77001")),
        described("Fall", subject=staff_number("E88001"), study=[]),
    ]
    result = run([*SUBJECT, SUBJECTS_DOSE, *events])
    assert (sorted(rows(result, "APAE", "RSUBJID")), len(associates(result))) == (["", "S-001", "S-001"], 2)
    assert outcome(result, "AdverseEvent/Fall") == ("rejected", "reference not found")
    assert tables(run([*SUBJECT, SUBJECTS_DOSE, *events][::-1])) == tables(result)
    result.write(tmp_path / "out")
    assert not [name for name, data in contents(tmp_path / "out").items() if b"Wexmir" in data or b"E55123" in data]


def test_a_staff_number_that_a_practitioner_has_is_theirs():
    nurse = NURSE | {"gender": "female", "identifier": [staff_number("E55123")["identifier"]]}
    result = run([*SUBJECT, SUBJECTS_DOSE, nurse, SPLASH | {"subject": staff_number("E55123")}])
    assert (rows(result, "APDM", "SEX"), warnings(result)) == (["F"], [])


@pytest.mark.parametrize(
    "named",
    [
        {"recorder": ref("Practitioner/o")},
        {"contributor": [ref("PractitionerRole/role")]},
        {"participant": [{"actor": {"display": "Vandersloot"}}, {"actor": {"type": "Device", "display": "Dose Pump"}}]},
    ],
)
def test_the_names_of_an_events_participants_are_removed(named):
    staff = [
        resource("Practitioner", "o", name=[{"family": "Vandersloot"}]),
        resource("PractitionerRole", "role", practitioner=ref("Practitioner/o")),
    ]
    told = ACCIDENT[-1] | {"event": {"text": "Dose Pump set by nurse Vandersloot"}} | named
    assert rows(run([*ACCIDENT[:-1], *staff, told]), "APAE", "AETERM") == ["Dose Pump set by nurse [REMOVED]"]


@pytest.mark.parametrize(("start", "count"), [("2024-04-01", 3), ("2025-02-01", 0)])
def test_an_undated_record_is_placed_by_its_encounter(start, count):
    def undated(record, element):
        return {k: v for k, v in record.items() if k not in ("date", "effectiveDateTime")} | {
            element: ref("Encounter/e")
        }

    records = [
        resource("Encounter", "e", status="finished", subject=ref("Patient/x"), period={"start": start}),
        undated(WRONG_DOSE, "context"),
        undated(hurt("Cut", "Practitioner/n", "Device/pump"), "encounter"),
        undated(described("Burn"), "encounter"),
    ]
    assert len(associates(run([*SUBJECT, patient("x"), NURSE, PUMP, *records], cutoff="2024-12-31"))) == count
