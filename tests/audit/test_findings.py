from converter.audit.findings import Finding, Findings, Unmapped
from tests.support.fhir import FAMILY, coded, given, history, observation, patient, related
from tests.support.running import cli, convert, read_csv, write


def test_the_summary_counts_problems_and_the_audit_names_every_record(tmp_path):
    source = write(
        tmp_path / "in.ndjson",
        [r for n in range(30) for r in (patient(f"p{n}"), related(f"r{n}", of=f"p{n}", gender="male"))],
    )
    done = cli("convert", source, "--study-id", "S", "--out", tmp_path / "out")
    assert "0 errors, 4 warnings, 1 note" in done.said
    places = read_csv(tmp_path / "out/audit/finding-places.csv")
    no_site = {(row["where"], row["dataset"]) for row in places if "SITEID" in row["message"]}
    assert no_site == {(f"Patient/p{n}", "DM") for n in range(30)}
    unrelated = {row["where"] for row in places if row["rule"] == "unknown-relationship"}
    assert unrelated == {f"RelatedPerson/r{n}" for n in range(30)}
    assert cli("validate", tmp_path / "out").said.endswith("0 errors, 3 warnings\n")


def test_counts_keep_both_the_occurrences_and_the_problems():
    counts = convert([patient(), patient("p2")], country="USA", trial={"start_date": "2024-01-01"}).counts
    assert (counts["findings"]["warning"], counts["problems"]["warning"]) == (2, 1)


def test_a_finding_on_a_row_names_its_resource(tmp_path):
    backwards = given("b", "Patient/w", "Zinc", effectivePeriod={"start": "2024-02", "end": "2024-01"})
    result = convert([*FAMILY, given("a", "Patient/w", "Aspirin"), backwards, history("f", "MTH", "Gout", "Ménière")])
    where = dict(result.findings[["rule", "where"]].values)
    assert where["start-after-end"] == "APCM row 2 from MedicationAdministration/b"
    assert where["transliterated"] == "APMH row 2 from FamilyMemberHistory/f"


def test_a_finding_on_several_records_names_them_all():
    result = convert(
        [patient(), history("a", "NMTH", "Gout", bornDate="1950"), history("b", "NMTH", "Gout", sex={"text": "f"})]
    )
    assert (
        result.findings.query("rule == 'repeated-history'")["where"].item()
        == "FamilyMemberHistory/a, FamilyMemberHistory/b"
    )


def test_causes_are_ordered_by_severity_and_then_by_how_much_they_affect():
    findings = Findings()
    findings.add_rows("transliterated", "MH", range(900), "A note")
    findings.add_rows("doubtful-row", "LB", [0, 1, 2], "First")
    findings.add_rows("doubtful-row", "LB", [0, 1, 2, 3], "Second, on the same rows")
    findings.add("type-not-read", "Condition", "A whole type", count=50)
    findings.add("rejected", "a.ndjson, line 1", "An error")
    for number, (table, code) in enumerate([("tests", "a"), *[("tests", "b")] * 4, ("units", "c")]):
        raised = Finding("unmapped-code", f"No {code}", Unmapped(table, "", code, code))
        findings.add_raised([raised, raised], f"Observation/{number}")
    findings.reword(lambda message, places: message.upper())
    assert [(cause.rule, cause.table, cause.extent) for cause in findings.causes()] == [
        ("rejected", "", "1 place"),
        ("type-not-read", "", "50 resources"),
        ("unmapped-code", "tests", "5 resources"),
        ("doubtful-row", "", "4 rows"),
        ("unmapped-code", "units", "1 resource"),
        ("transliterated", "", "900 rows"),
    ]
    assert [one.message for one in findings.listed()][2:6] == ["NO B", "NO A", "Second, on the same rows", "First"]


def test_the_summary_and_the_file_give_many_codes_as_one_cause(tmp_path):
    codes = [*range(30), 7, 7]
    results = [
        observation(f"o{n}", "Patient/w", coded("http://x.example", f"c{code}", f"Test {code}"), valueString="high")
        for n, code in enumerate(codes)
    ]
    said = cli(
        "convert", write(tmp_path / "in.ndjson", FAMILY + results), "--study-id", "S", "--out", tmp_path / "o"
    ).said
    listed = [line for line in said.splitlines() if line.startswith("    warning")]
    assert listed[0] == "    warning  The tests table lacks codes (32 resources)"
    assert said.count("table lacks") == 1
    written = read_csv(tmp_path / "o/audit/findings.csv")
    assert ({row["rule"] for row in written[:30]}, "Test 7" in written[0]["message"]) == ({"unmapped-code"}, True)
