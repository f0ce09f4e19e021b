"""A mock FHIR server that holds a small study and has one quirk, for the cases about pulls.

A case is a short Python program that runs in an empty folder. Its docstring says what is right, and why. It starts a
`MockServer`, may change its `resources` and `search_parameters`, and ends with `judge` or an assertion of its own.
"""

import json
import os
import sys
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import parse_qsl, urlsplit

from tests.support.running import cli, ndjson, read_csv, write


class Answer(NamedTuple):
    status: int
    body: dict | bytes = b""
    content_location: str = ""


# Takes a request's method, path and parameters. It returns None to leave the request to the standard server.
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


CHART = (
    "MedicationRequest",
    "MedicationDispense",
    "Immunization",
    "AllergyIntolerance",
    "Encounter",
    "DiagnosticReport",
)
CHART_DOMAINS = '[output]\ndomains = ["DM", "CM", "MH", "HO", "LB"]\n'


def chart(n: int) -> list[dict]:
    """More of a mother's chart: a resource of each type of CHART, and a result that only its report dates."""
    who, undated = reference(f"Patient/c{n}"), family(n)[-1] | {"id": f"u{n}"}
    del undated["effectiveDateTime"]
    active = concept("http://terminology.hl7.org/CodeSystem/allergyintolerance-clinical", "active", "Active")
    inpatient = concept("http://terminology.hl7.org/CodeSystem/v3-ActCode", "IMP", "inpatient encounter")["coding"][0]
    facts = (
        {
            "id": f"rx{n}",
            "status": "active",
            "intent": "order",
            "subject": who,
            "authoredOn": "2024-03-01",
            "medicationCodeableConcept": {"text": "Folic acid"},
        },
        {
            "id": f"d{n}",
            "status": "completed",
            "subject": who,
            "whenHandedOver": "2024-03-02",
            "medicationCodeableConcept": {"text": "Ferrous sulfate"},
        },
        {
            "id": f"v{n}",
            "status": "completed",
            "patient": who,
            "occurrenceDateTime": "2024-03-03",
            "vaccineCode": {"text": "Influenza vaccine"},
        },
        {
            "id": f"a{n}",
            "patient": who,
            "code": {"text": "Peanut"},
            "recordedDate": "2024-03-04",
            "clinicalStatus": active,
        },
        {
            "id": f"e{n}",
            "status": "finished",
            "subject": who,
            "period": {"start": "2024-03-05", "end": "2024-03-06"},
            "class": inpatient,
        },
        {
            "id": f"dr{n}",
            "status": "final",
            "subject": who,
            "code": {"text": "Blood count"},
            "effectiveDateTime": f"2024-04-0{n}",
            "result": [reference(f"Observation/u{n}")],
        },
    )
    return [*({"resourceType": kind} | own for kind, own in zip(CHART, facts, strict=True)), undated]


# The two ways in which a configuration can name the subjects.
STUDY = '[cohort]\nstudy = "ResearchStudy/s"\n'
GROUP = '[cohort]\ngroup = "Group/g"\n'

# The server

EXPORTED_TYPES = ["Patient", "RelatedPerson", "Observation", "ResearchSubject", "ResearchStudy"]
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


def outcome(severity: str, code: str, **more) -> dict:
    return {"resourceType": "OperationOutcome", "issue": [{"severity": severity, "code": code} | more]}


def searchset(resources: list[dict], total: int | None) -> Answer:
    """One page of search results, with no next link."""
    entries = [{"resource": one, "search": {"mode": "outcome" if "issue" in one else "match"}} for one in resources]
    bundle = {"resourceType": "Bundle", "type": "searchset", "link": [], "entry": entries}
    return Answer(200, bundle if total is None else bundle | {"total": total})


def token(**more) -> Answer:
    return Answer(200, {"access_token": "t", "token_type": "bearer", "expires_in": 300} | more)


def no_quirk(method: str, path: str, query: dict[str, str]) -> None:
    return None


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        url = urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        request = self.command, url.path.removeprefix("/fhir/"), dict(parse_qsl(url.query) + parse_qsl(form))
        self.server.paths.append(request[1])
        answer = self.server.quirk(*request) or self.server.standard_answer(*request)
        body = answer.body if isinstance(answer.body, bytes) else json.dumps(answer.body).encode()
        self.send_response(answer.status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Type", "application/fhir+json")
        if answer.content_location:
            self.send_header("Content-Location", answer.content_location)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_DELETE = do_GET

    def log_message(self, *arguments: object) -> None:
        """Keep requests out of the command's output, which shares this process."""


class MockServer(ThreadingHTTPServer):
    """Answers at `url`, on loopback, while its `with` block runs."""

    def __init__(self, quirk: Quirk = no_quirk, offers_export: bool = False) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/fhir"
        self.quirk, self.offers_export = quirk, offers_export
        self.resources, self.search_parameters = study(), dict(SEARCH_PARAMETERS)
        self.paths: list[str] = []  # of the requests so far

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self.shutdown()
        self.server_close()

    def handle_error(self, *request: object) -> None:
        """A client that hangs up is no fault, and its traceback would be taken for the command's."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(*request)

    def search(self, kind: str, query: dict[str, str]) -> list[dict]:
        return [
            resource
            for resource in self.resources
            if resource["resourceType"] == kind and all(matches(resource, *parameter) for parameter in query.items())
        ]

    def capabilities(self) -> Answer:
        types = [
            {"type": kind, "searchParam": [{"name": name} for name in names]}
            for kind, names in self.search_parameters.items()
        ]
        rest = [{"operation": [{"name": "export"}] if self.offers_export else [], "resource": types}]
        return Answer(200, {"resourceType": "CapabilityStatement", "fhirVersion": "4.0.1", "rest": rest})

    def export_manifest(self, kinds: list[str]) -> Answer:
        output = [{"type": kind, "url": f"{self.url}/files/{kind}"} for kind in kinds]
        return Answer(
            200,
            {"transactionTime": "2025-07-01T00:00:00Z", "requiresAccessToken": False, "error": [], "output": output},
        )

    def standard_answer(self, method: str, path: str, query: dict[str, str]) -> Answer:
        """What a server with no quirk answers. A search has one page. The nth export is ready at once, at status/n."""
        kind, _, id = path.partition("/")
        if path == "metadata":
            return self.capabilities()
        if path == "token":
            return token()
        if path.endswith("$export"):
            exports = sum(one.endswith("$export") for one in self.paths)
            return Answer(202, content_location=f"{self.url}/status/{exports}")
        if kind == "status":
            return Answer(202) if method == "DELETE" else self.export_manifest(EXPORTED_TYPES)
        if kind == "files":
            return Answer(200, ndjson(self.search(id, {})).encode())
        if kind not in self.search_parameters:
            return Answer(404, outcome("error", "not-supported"))
        if id:
            found = self.search(kind, {"_id": id})
            return Answer(200, found[0]) if found else Answer(404, outcome("error", "not-found"))
        found = self.search(kind, query)
        return searchset(found, len(found))


# Running the command


class Run(NamedTuple):
    status: int
    said: str  # standard output and standard error
    rows: dict[str, int]  # how many each dataset has, other than those of supplemental qualifiers
    findings: set[tuple[str, str, str]]  # severity, rule and message


def run(command: str, source: str, config: str, out: str) -> Run:
    """Run `convert` or `fetch`. A run that writes no package has no rows and no findings."""
    write(Path("study.toml"), 'study_id = "S"\nsite_id = "1"\ncountry = "USA"\nextraction_date = 2025-07-01\n' + config)
    options = ["--workers", "1", "--validate", "none"] if command == "convert" else []
    # For a configuration with client_secret_env.
    environment = os.environ | {"MOCK_SECRET": "made-up"}
    done = cli(command, source, "--config", "study.toml", "--out", out, *options, env=environment)
    manifest = Path(out, "manifest.json")
    if not manifest.exists():
        return Run(done.returncode, done.said, {}, set())
    counts = json.loads(manifest.read_text("utf-8"))["counts"]["rows"]
    rows = {name: count for name, count in counts.items() if not name.startswith(("SQ", "SU"))}
    findings = {(row["severity"], row["rule"], row["message"]) for row in read_csv(Path(out, "audit/findings.csv"))}
    return Run(done.returncode, done.said, rows, findings)


# Expectations


def usual_findings(server: MockServer, config: str) -> set[tuple[str, str, str]]:
    """Take the quirk out of the server's answers and data, and pull again. These findings tell nobody of a loss."""
    # The same server, since a finding may name its address.
    server.quirk, server.resources, server.search_parameters = no_quirk, [*study(), group()], dict(SEARCH_PARAMETERS)
    plain = run("convert", server.url, config, "plain")
    assert plain.rows, plain.said
    return plain.findings


def judge(server: MockServer, config: str, must_be_whole: bool = False) -> None:
    """Fail if a pull silently gives other numbers of rows than the server's resources do when read from a file.

    A pull that fails is not silent. Nor is one with a new warning: one that neither the file nor a server with no quirk
    gives. With `must_be_whole`, neither excuses a difference.
    """
    write(Path("input.ndjson"), server.resources)
    from_file = run("convert", "input.ndjson", config.split("[server]")[0], "from-file")
    assert from_file.rows, from_file.said
    pulled = run("convert", server.url, config, "pulled")
    lost = {
        name: f"{pulled.rows.get(name, 0)} of {count}"
        for name, count in from_file.rows.items()
        if pulled.rows.get(name) != count
    }
    if must_be_whole:
        assert not lost, f"the pull must be whole, but has rows {lost}, with exit {pulled.status}: {pulled.said}"
    elif lost and pulled.status == 0:
        new_findings = pulled.findings - from_file.findings - usual_findings(server, config)
        warned = any(severity != "note" for severity, _, _ in new_findings)
        assert warned, f"the pull has rows {lost}, with exit 0 and no new warning"


def judge_whole_charts(server: MockServer, config: str) -> None:
    """Add `chart` to each family, and fail unless a pull gives all its rows and dates."""
    server.resources += [resource for n in range(1, 7) for resource in chart(n)]
    pulled = run("convert", server.url, config + CHART_DOMAINS, "pulled")
    wanted = {"APCM": 18, "APMH": 6, "APHO": 6, "APLB": 12}
    assert (pulled.status, {name: pulled.rows.get(name) for name in wanted}) == (0, wanted), pulled.said
    results = Path("pulled/sdtm/aplb.xpt").read_bytes()
    assert all(f"2024-04-0{n}".encode() in results for n in range(1, 7)), "a result lacks its report's date"
