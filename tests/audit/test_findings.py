from tests.support.fhir import FAMILY, given, history, patient, related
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
