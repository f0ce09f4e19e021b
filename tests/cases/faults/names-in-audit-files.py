"""A wife's name stands after a slash in her relationship, in an extension's URL, and in meta.source. Text passes the
privacy filter on its way to an audit file too, so no file of the package holds the name. Her record's id is still
there."""

from pathlib import Path

from tests.cases.run_faults import convert, expect, patient, relative, rows, succeeded

wife = relative(
    "r1",
    "p1",
    "WIFE",
    name=[{"family": "Okonkwo"}],
    relationship=[{"text": "Wife/Okonkwo"}],
    meta={"source": "http://example.org/scans/Okonkwo/intake"},
    extension=[
        {"url": "http://example.org/fhir/StructureDefinition/Okonkwo-visiting-hours", "valueString": "Evenings"}
    ],
)
succeeded(convert([patient("p1"), wife]))
naming = sorted(path.name for path in Path("out").rglob("*.*") if b"okonkwo" in path.read_bytes().lower())
expect(not naming, f"the name is in {', '.join(naming)}")
expect(any(row["resource"] == "RelatedPerson/r1" for row in rows("out/audit/trace.csv")), "the trace lacks her record")
