"""Pull a small study from a mock FHIR server that has one quirk: run_quirks.py CASE_OR_FOLDER...

A case is a short Python program. Its docstring says what is right, and why. It may change `DATA`, the resources that
the server holds. It defines `quirk(method, path, query)`, which returns a status and a resource, or None to leave the
request to the standard server. It ends with `judge`.
"""

import csv
import json
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from runner import COMMAND, main, run_python_case

Answer = tuple[int, dict]
Quirk = Callable[[str, str, dict[str, str]], Answer | None]

# The study


def reference(target: str) -> dict:
    return {"reference": target}


def concept(system: str, code: str, display: str) -> dict:
    return {"coding": [{"system": system, "code": code, "display": display}]}


def family(n: int) -> list[dict]:
    """An enrolled subject and his mother, who has a Patient of her own with one lab result."""
    subject = f"Patient/p{n}"
    return [
        {"resourceType": "Patient", "id": f"p{n}", "gender": "male", "birthDate": "1980-04-02"},
        {
            "resourceType": "ResearchSubject",
            "id": f"rs{n}",
            "identifier": [{"value": f"00{n}"}],
            "status": "on-study",
            "study": reference("ResearchStudy/s"),
            "individual": reference(subject),
            "period": {"start": "2024-01-01"},
        },
        {
            "resourceType": "RelatedPerson",
            "id": f"m{n}",
            "patient": reference(subject),
            "relationship": [concept("http://terminology.hl7.org/CodeSystem/v3-RoleCode", "MTH", "mother")],
        },
        {
            "resourceType": "Patient",
            "id": f"c{n}",
            "gender": "female",
            "link": [{"other": reference(f"RelatedPerson/m{n}"), "type": "seealso"}],
        },
        {
            "resourceType": "Observation",
            "id": f"o{n}",
            "status": "final",
            "subject": reference(f"Patient/c{n}"),
            "effectiveDateTime": "2024-02-20",
            "category": [
                concept("http://terminology.hl7.org/CodeSystem/observation-category", "laboratory", "Laboratory")
            ],
            "code": concept("http://loinc.org", "718-7", "Hemoglobin"),
            "valueQuantity": {"value": 12, "unit": "g/dL", "system": "http://unitsofmeasure.org", "code": "g/dL"},
        },
    ]


def study() -> list[dict]:
    """ResearchStudy/s and its six families."""
    families = [resource for n in range(1, 7) for resource in family(n)]
    return [{"resourceType": "ResearchStudy", "id": "s", "status": "active"}, *families]


def group() -> dict:
    """Group/g, which has the six subjects."""
    members = [{"entity": reference(f"Patient/p{n}")} for n in range(1, 7)]
    return {"resourceType": "Group", "id": "g", "type": "person", "actual": True, "member": members}


DATA = study()
# The two ways in which a configuration can name the subjects.
STUDY = '[cohort]\nstudy = "ResearchStudy/s"\n'
GROUP = '[cohort]\ngroup = "Group/g"\n'

# The server

SEARCH_PARAMETERS = {
    "Patient": ["link", "identifier"],
    "Person": ["link"],
    "RelatedPerson": ["patient"],
    "FamilyMemberHistory": ["patient"],
    "ResearchStudy": ["partof"],
    "ResearchSubject": ["study", "patient"],
    "Group": ["member"],
    "AdverseEvent": ["subject", "study"],
    "Observation": ["patient", "subject", "focus", "category"],
    "Encounter": ["patient", "subject", "part-of"],
    "Questionnaire": ["url"],
    "Condition": ["patient", "subject"],
    "MedicationStatement": ["patient", "subject"],
    "MedicationAdministration": ["patient", "subject"],
    "QuestionnaireResponse": ["patient", "subject"],
    "Procedure": ["patient", "subject"],
    "MedicationRequest": ["patient", "subject"],
    "MedicationDispense": ["patient", "subject"],
    "DiagnosticReport": ["patient", "subject"],
    "Specimen": ["patient", "subject"],
    "Immunization": ["patient"],
    "AllergyIntolerance": ["patient"],
    "Consent": ["patient"],
    "Device": ["patient"],
    "Medication": ["identifier"],
    "Practitioner": ["identifier"],
    "PractitionerRole": ["identifier"],
}


def matches(resource: dict, parameter: str, value: str) -> bool:
    """Whether a resource meets one search parameter. A reference is found only in the form in which it is stored."""
    alternatives = value.split(",")
    if parameter == "_id":
        return resource["id"] in alternatives
    if parameter.startswith(("_", "-")):  # _count and the like select nothing
        return True
    if parameter == "category":
        return "laboratory" in value
    if parameter == "url":
        return resource.get("url") in alternatives
    if parameter.endswith(":missing"):
        return (parameter.removesuffix(":missing") in resource) == (value == "false")
    if parameter.split(":")[0] in ("patient", "subject"):
        elements = ["subject", "patient", "individual"]
    else:
        elements = ["partOf" if parameter in ("partof", "part-of") else parameter]
    text = json.dumps([resource.get(element) for element in elements])
    if parameter.endswith("identifier"):
        return any(f'"value": "{token.split("|")[-1]}"' in text for token in alternatives)
    targets = [target if "/" in target else f"Patient/{target}" for target in alternatives]
    return any(f'"reference": "{target}"' in text for target in targets)


def search(resources: list[dict], kind: str, query: dict[str, str]) -> list[dict]:
    return [
        resource
        for resource in resources
        if resource["resourceType"] == kind and all(matches(resource, name, value) for name, value in query.items())
    ]


def not_found(code: str) -> Answer:
    return 404, {"resourceType": "OperationOutcome", "issue": [{"severity": "error", "code": code}]}


def standard_answer(resources: list[dict], path: str, query: dict[str, str]) -> Answer:
    """What a server with no quirk answers. It offers reads and searches of one page, and no export."""
    if path == "metadata":
        types = [
            {"type": kind, "searchParam": [{"name": name} for name in names]}
            for kind, names in SEARCH_PARAMETERS.items()
        ]
        rest = [{"operation": [], "resource": types}]
        return 200, {"resourceType": "CapabilityStatement", "fhirVersion": "4.0.1", "rest": rest}
    kind, _, id = path.partition("/")
    if kind not in SEARCH_PARAMETERS:
        return not_found("not-supported")
    if id:
        found = search(resources, kind, {"_id": id})
        return (200, found[0]) if found else not_found("not-found")
    entries = [{"resource": resource, "search": {"mode": "match"}} for resource in search(resources, kind, query)]
    return 200, {"resourceType": "Bundle", "type": "searchset", "link": [], "entry": entries, "total": len(entries)}


class Handler(BaseHTTPRequestHandler):
    """Answers by the quirk and the resources that `serving` gave the server."""

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        path, query = url.path.removeprefix("/fhir/"), dict(parse_qsl(url.query) + parse_qsl(form))
        answer = self.server.quirk(self.command, path, query)
        status, resource = answer or standard_answer(self.server.resources, path, query)
        body = json.dumps(resource).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Type", "application/fhir+json")
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *arguments: object) -> None:
        """Keep requests out of the case's output."""


# The port is taken on import, since a case may put the server's address into its data.
SERVER = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
BASE = f"http://127.0.0.1:{SERVER.server_port}/fhir"


@contextmanager
def serving(resources: list[dict], quirk: Quirk) -> Iterator[None]:
    """Answer requests at BASE while the block runs."""
    SERVER.resources, SERVER.quirk = resources, quirk
    threading.Thread(target=SERVER.serve_forever, daemon=True).start()
    try:
        yield
    finally:
        SERVER.shutdown()


# Running the command


class Run(NamedTuple):
    status: int
    said: str  # standard error
    rows: dict[str, int]  # how many each dataset has, other than those of supplemental qualifiers
    findings: set[tuple[str, str, str]]  # severity, rule and message


def convert(source: str, config: str, out: str) -> Run:
    """Convert a file, or pull from BASE. A run that writes no package has no rows and no findings."""
    Path("study.toml").write_text(
        'study_id = "S"\nsite_id = "1"\ncountry = "USA"\nextraction_date = 2025-07-01\n' + config
    )
    options = ["--config", "study.toml", "--out", out, "--workers", "1", "--validate", "none"]
    done = subprocess.run([*COMMAND, "convert", source, *options], capture_output=True, text=True, timeout=150)
    manifest = Path(out, "manifest.json")
    if not manifest.exists():
        return Run(done.returncode, done.stderr, {}, set())
    counts = json.loads(manifest.read_text("utf-8"))["counts"]["rows"]
    rows = {name: count for name, count in counts.items() if not name.startswith(("SQ", "SU"))}
    with open(Path(out, "audit/findings.csv"), encoding="utf-8-sig", newline="") as file:
        findings = {(row["severity"], row["rule"], row["message"]) for row in csv.DictReader(file)}
    return Run(done.returncode, done.stderr, rows, findings)


# Verdicts


def usual_findings(config: str) -> set[tuple[str, str, str]]:
    """The findings of a pull from a server with no quirk, in its answers or in its data. They tell nobody of a loss."""
    with serving([*study(), group()], lambda method, path, query: None):
        plain = convert(BASE, config, "plain")
    assert plain.rows, plain.said
    return plain.findings


def judge(config: str, quirk: Quirk, must_be_whole: bool = False) -> None:
    """Fail the case if a pull has an internal error, or silently gives other numbers of rows than DATA in a file.

    A pull that fails is not silent. Nor is one with a new warning: one that neither the file nor a server with no quirk
    gives. With `must_be_whole`, neither excuses a difference.
    """
    Path("input.ndjson").write_text("".join(json.dumps(resource) + "\n" for resource in DATA))
    from_file = convert("input.ndjson", config.split("[server]")[0], "from-file")
    assert from_file.rows, from_file.said
    with serving(DATA, quirk):
        pulled = convert(BASE, config, "pulled")
    if "a fault in fhir2sdtm" in pulled.said:
        sys.exit(f"the pull had an internal error: {pulled.said}")
    lost = {
        name: f"{pulled.rows.get(name, 0)} of {count}"
        for name, count in from_file.rows.items()
        if pulled.rows.get(name) != count
    }
    if lost and must_be_whole:
        sys.exit(f"the pull must be whole, but has rows {lost}, with exit {pulled.status}: {pulled.said}")
    if lost and pulled.status == 0:
        new_findings = pulled.findings - from_file.findings - usual_findings(config)
        if all(severity == "note" for severity, _, _ in new_findings):
            sys.exit(f"the pull has rows {lost}, with exit 0 and no new warning")


if __name__ == "__main__":
    main("*.py", run_python_case)
