from hypothesis import given as for_any
from hypothesis import settings
from hypothesis import strategies as st

from tests.support.fhir import (
    COHORT,
    FAMILY,
    hospital,
    observation,
    ref,
    resource,
)
from tests.support.running import (
    convert,
    read_csv,
)

# Short and long, with a shared start, and on both sides of "/" and "0", which end a type's run of keys.
ids = st.builds(str.__add__, st.sampled_from(["", "same-start-"]), st.text("-.09aZé", min_size=1, max_size=4))


@settings(max_examples=40)
@for_any(st.lists(st.tuples(st.sampled_from(["Medication", "MedicationStatement"]), ids, st.booleans()), max_size=25))
def test_index_entries_and_records_are_listed_in_one_order(listed):
    holds = {"contained": [resource("Practitioner", "in")]}  # which has it read in full
    resources = [
        *FAMILY,
        *(resource(kind, id, subject=ref("Patient/p1"), **holds if is_read else {}) for kind, id, is_read in listed),
    ]
    keys = [f"{item['resourceType']}/{item['id']}" for item in resources]
    keys += [f"{kind}/{id}#in" for kind, id, is_read in listed if is_read]
    assert convert(resources).ledger["resource"].tolist() == sorted(keys)


def test_the_file_holds_the_same_rows_across_slices(tmp_path, monkeypatch):
    monkeypatch.setattr("converter.audit.ledger._SLICE", 7)
    export = [*hospital(6), observation("né", "Patient/p1", "718-7"), *(resource("Claim", id) for id in "abcdefgh")]
    result = convert(export, cohort=COHORT)
    path = result.write(tmp_path / "out") / "audit/ledger.csv"
    assert read_csv(path) == result.ledger.to_dict("records")
    assert len(result.ledger) == len(export) - 7  # Eight Claims are one row.
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
