"""Running a job again, the downloads, and a configuration among the uploads."""

import io
import json
import shutil
import tarfile
import tomllib
import unicodedata
import zipfile

import pytest

from tests.support.fhir import NAME, called, coded, enrolled, patient, related, study
from tests.support.running import cli, eventually, ndjson, write
from tests.support.service import (
    KEYS,
    ended,
    finished_job,
    running_with_keys,
    same_bytes_from_the_command_line,
    unzipped,
    upload,
)

DATA = ndjson([patient("zzpatient"), related("r", coded("http://x.example", "GM"), of="zzpatient")])
SMALL = [("family.ndjson", DATA)]
TABLE = "system,code,term\nhttp://x.example,GM,GODMOTHER\n"
PRIVATE = 'study_id = "S"\n[privacy]\nkey_file = "secret.key"\n'
KEY = ("secret.key", "k" * 20)


@pytest.fixture(scope="module")
def service(tmp_path_factory, new_database):
    config = "[limits]\nupload_bytes = 100000\nfiles = 4"
    with running_with_keys(tmp_path_factory.mktemp("rerun"), config, new_database()) as started:
        yield started


def zipped(*members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members:
            archive.writestr(name, content)
    return buffer.getvalue()


def sent(client, *files):
    return client.post("/jobs", files=[("files", one) for one in files])


def from_the_form(client, path, files=None, **fields):
    answer = client.post(path, files={name: (None, value) for name, value in fields.items()} | (files or {}))
    if answer.status_code != 303:
        return answer
    return finished_job(client, answer.headers["Location"][3:])


def dataset(client, job, name):
    assert job["status"] == "succeeded", job["error"]
    return unzipped(client, job["id"], "submission")[f"sdtm/{name}.xpt"]


@pytest.mark.parametrize(
    "files",
    [
        [*SMALL, KEY, ("study (1).toml", PRIVATE)],
        [*SMALL, KEY, ("Study.toml.txt", PRIVATE.encode("utf-16"))],
        [("export.zip", zipped(("x/a.ndjson", DATA), ("x/FAM01.TOML", PRIVATE), (f"x/{KEY[0]}", KEY[1])))],
        [*SMALL, ("settings.zip", zipped(("study.toml", PRIVATE), KEY))],
        [*SMALL, KEY, ("config.json", json.dumps({"study_id": "S", "privacy": {"key_file": KEY[0]}}))],
        [*SMALL, KEY, ("body.json", json.dumps({"config": {"study_id": "S", "privacy": {"key_file": KEY[0]}}}))],
        [*SMALL, KEY, ("settings.cfg", "# A remark\n" * 7000 + PRIVATE)],
    ],
    ids=[
        "a copy",
        "as Notepad saves it",
        "in the export",
        "in a zip of its own",
        "as JSON",
        "as a request",
        "after long comments",
    ],
)
def test_a_configuration_counts_under_any_name(files, client):
    job = ended(client, sent(client, *files))
    assert b"zzpatient" not in dataset(client, job, "dm")
    again = ended(client, client.post(f"/jobs/{job['id']}/rerun"))
    assert b"zzpatient" not in dataset(client, again, "dm")


def test_a_configuration_that_cannot_be_used_refuses_the_job(client):
    two = sent(client, *SMALL, ("a.toml", PRIVATE), ("b.toml", 'study_id = "T"'))
    assert (two.status_code, "a.toml, b.toml" in two.text) == (422, True)
    assert "settings.txt is not valid TOML" in sent(client, *SMALL, ("settings.txt", "[privacy]\nx = “y”")).text
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("fam01.toml")
        member.size = len(PRIVATE)
        archive.addfile(member, io.BytesIO(PRIVATE.encode()))
    job = ended(client, upload(client, [*SMALL, ("more.tgz", buffer.getvalue())]))
    assert (job["status"], "more.tgz/fam01.toml is a configuration" in job["error"]) == ("failed", True)


@pytest.mark.parametrize(
    "file",
    [
        ("settings.txt", f"Settings of the study\n{PRIVATE}"),
        ("study.toml.rtf", "{\\rtf1\\ansi " + PRIVATE.replace("\n", "\\par ") + "}"),
        ("study.yaml", "study_id: S\nprivacy:\n  key_file: secret.key\n"),
        ("config.json", '{"study_id": "S", "privacy": {"key_file": "secret.key"},}'),
        ("all.json", '{"studies": [{"study_id": "S", "privacy": {"key_file": "secret.key"}}]}'),
        ("etl.toml", "[etl]\nsteps = 2"),
    ],
)
def test_settings_that_cannot_be_read_refuse_the_job_by_their_name(file, client):
    answer = upload(client, [*SMALL, KEY, file])
    assert (answer.status_code, file[0] in answer.text) == (422, True)


def test_json_settings_in_a_zip_fail_the_job_and_a_readme_does_not(client):
    members = [("config.json", '{"privacy": {}}'), ("README.md", f"Use:\n```\n{PRIVATE}```\n")]
    jobs = [ended(client, upload(client, [("export.zip", zipped(*SMALL, member))])) for member in members]
    assert [job["status"] for job in jobs] == ["failed", "succeeded"]
    assert "config.json is a configuration" in jobs[0]["error"]


def test_the_command_line_warns_of_a_configuration_that_it_was_not_given(tmp_path):
    write(tmp_path / "in/a.ndjson", DATA), write(tmp_path / "in/Study.toml", PRIVATE)
    cli("convert", tmp_path / "in", "--study-id", "S", "--out", tmp_path / "out")
    assert "unused-configuration,in/Study.toml" in (tmp_path / "out/audit/findings.csv").read_text()


@pytest.mark.parametrize(
    "written", ["Müller's terms & codes.csv", "Müller_s terms _ codes.csv", "tables/Müller's terms & codes.csv"]
)
def test_a_tables_name_can_have_any_letters(written, client):
    name = unicodedata.normalize("NFD", "Müller's terms & codes.csv")
    job = ended(
        client, upload(client, [*SMALL, (name, TABLE)], {"study_id": "S", "tables": {"relationships": written}})
    )
    assert (b"GODMOTHER" in dataset(client, job, "apdm"), job["tables"]) == (True, [name])


def test_settings_are_laid_over_the_old_ones_and_outlive_the_first_job(client, tmp_path):
    config = {"study_id": "S", "site_id": "1", "output": {"encoding": "utf-8"}, "sites": {"north": "family.ndjson"}}
    first = ended(client, upload(client, SMALL, config))
    changes = {"site_id": None, "output": {"formats": ["xpt", "json"]}, "tables": {"relationships": "own.csv"}}
    asked = client.post(
        f"/jobs/{first['id']}/rerun", files={"files": ("own.csv", TABLE)}, data={"config": json.dumps(changes)}
    )
    client.delete(f"/jobs/{first['id']}")
    second = ended(client, asked)
    assert (second["rerun_of"], second["inputs"], "site_id" in second["config"]) == (
        first["id"],
        ["family.ndjson"],
        False,
    )
    assert second["config"]["output"] == {"encoding": "utf-8", "formats": ["xpt", "json"]}
    third = ended(
        client,
        client.post(f"/jobs/{second['id']}/rerun", files={"files": ("own.csv", TABLE.replace("GODMOTHER", "NANNY"))}),
    )
    assert (b"GODMOTHER" in dataset(client, second, "apdm"), b"NANNY" in dataset(client, third, "apdm")) == (True, True)
    write(tmp_path / "input/family.ndjson", DATA)
    assert same_bytes_from_the_command_line(client, third["id"], tmp_path)


def test_the_demo_and_a_next_cut_run_again(client, tmp_path):
    cut = ended(client, client.post("/jobs", json={"demo": True}))
    assert same_bytes_from_the_command_line(client, cut["id"], tmp_path / "first")
    job = ended(client, client.post("/jobs", json={"demo": True, "previous": cut["id"]}))
    again = ended(client, client.post(f"/jobs/{job['id']}/rerun", json={"config": {"country": "CAN", "analysis": {}}}))
    assert (again["previous"], again["counts"]["changes"]["changed"]) == (cut["id"], again["counts"]["subjects"])
    assert {name.split("/")[0] for name in unzipped(client, again["id"], "submission")} == {"sdtm", "adam"}
    assert same_bytes_from_the_command_line(client, again["id"], tmp_path / "again")


def test_a_rerun_obeys_keys_and_limits(client, service):
    job = ended(client, upload(client, [*SMALL, ("b.ndjson", DATA + "\n" * 60_000), ("c.ndjson", DATA)]))
    path, other, before = f"/jobs/{job['id']}", service.client(KEYS["second"]), set(service.jobs.iterdir())
    ends = ("/submission.zip", "/settings.zip")
    pages = [f"/ui{path}/{name}" for name in ("decide", "settings", "subjects", "delete")]
    answers = [other.post(f"{path}/rerun"), *(other.get(path + end) for end in ends), *map(other.get, pages)]
    assert {answer.status_code for answer in answers} == {404}
    assert [line for line in other.get("/metrics").text.splitlines() if line[0] != "#" and line[-2:] != " 0"] == []
    assert client.post(f"{path}/rerun", files=[("files", (name, DATA)) for name in "de"]).status_code == 413
    assert client.post(f"{path}/rerun", files={"files": ("d", DATA + "\n" * 60_000)}).status_code == 413
    assert client.post(f"{path}/rerun", json={"config": {"tables": {"terms": "/etc/hostname"}}}).status_code == 422
    assert client.post(f"{path}/rerun", json={"demo": True}).status_code == 422
    assert set(service.jobs.iterdir()) == before
    twice = [client.post(f"{path}/rerun", headers={"Idempotency-Key": "again"}) for _ in range(2)]
    assert ended(client, twice[0])["id"] == twice[1].json()["id"]
    shutil.rmtree(service.jobs / job["id"] / "input")
    assert client.post(f"{path}/rerun").status_code == 409


def test_a_refused_form_keeps_what_was_typed_with_no_script(client):
    fields = {"whole": "yes", "study_id": 'A"<b>', "country": "Germany", "privacy": "shifted", "domain_MH": "on"}
    page = client.post("/ui/jobs", data=fields, files={"files": SMALL[0]})
    wanted = ("Country: write the three letters", 'value="A&#34;&lt;b&gt;"', 'value="shifted" checked')
    assert (page.status_code, [words for words in wanted if words not in page.text]) == (422, [])


def test_the_form_does_not_turn_off_an_uploaded_privacy(client):
    files = [("files", one) for one in (*SMALL, KEY, ("fam01.toml", PRIVATE))]
    page = client.post("/ui/jobs", data={"whole": "yes", "privacy": "", "site_id": "7"}, files=files).headers[
        "Location"
    ]
    job = eventually(lambda: (job := client.get(page.removeprefix("/ui")).json())["finished"] and job)
    assert (b"zzpatient" in dataset(client, job, "dm"), job["config"]["site_id"]) == (False, "7")


def test_answers_join_the_studys_own_table_and_can_be_taken_back(client):
    own = ("own.csv", "Table;Code;Term;Comment\nroutes;xyz;ORAL;checked\n")
    job = ended(client, upload(client, [*SMALL, own], {"study_id": "S", "tables": {"terms": "own.csv"}}))["id"]
    kept = []
    for fields in ({"term_0": "=GODMOTHER", "own_term_0": "on"}, {"undo_terms_1": "on"}):
        job = from_the_form(client, f"/ui/jobs/{job}/decide", **fields)["id"]
        kept.append(unzipped(client, job, "settings")["tables/terms.csv"].decode().splitlines()[1:])
    assert kept == [
        ["routes,,xyz,ORAL,,,", "relationships,http://x.example,GM,'=GODMOTHER,,,GM"],
        ["routes,,xyz,ORAL,,"],
    ]


def test_the_next_cut_from_the_form_keeps_the_pseudonyms(client):
    fields, jobs = {"study_id": "S", "privacy": "shifted"}, []
    for _ in range(2):
        jobs.append(from_the_form(client, "/ui/jobs", {"files": SMALL[0]}, **fields))
        fields["previous"] = jobs[0]["id"]
    assert (jobs[1]["tables"], set(jobs[1]["counts"]["changes"].values())) == (["privacy.key"], {0})


def test_half_a_word_is_not_taken_for_a_term(client):
    decide = f"/ui/jobs/{ended(client, upload(client, SMALL))['id']}/decide"
    for field in ("term_0", "value_0"):
        refused = from_the_form(client, decide, **{field: "wif"})
        assert (refused.status_code, f'name="own_{field}"' in refused.text) == (422, True)
    job = from_the_form(client, decide, term_0="wife")
    assert b",GM,WIFE," in unzipped(client, job["id"], "settings")["tables/terms.csv"]


def test_each_text_of_a_code_has_its_own_answer(client):
    people = [related(text, coded("http://x.example", "99", text=text)) for text in ("Lebensgef.", "Nachb.")]
    decide = f"/ui/jobs/{ended(client, upload(client, [('a.ndjson', ndjson([patient(), *people]))]))['id']}/decide"
    apdm = dataset(client, from_the_form(client, decide, term_0="DOMESTIC PARTNER"), "apdm")
    assert (apdm.count(b"DOMESTIC PARTNER"), apdm.count(b"UNKNOWN")) == (1, 1)
    both = {"term_0": "WIFE", "term_1": "FRIEND"}
    assert b"UNKNOWN" not in dataset(client, from_the_form(client, decide, **both), "apdm")
    refused = from_the_form(client, decide, whole_code_0="on", whole_code_1="on", **both)
    assert (refused.status_code, "Change that answer" in refused.text, "terms.csv" in refused.text) == (
        422,
        True,
        False,
    )


def test_a_table_does_not_replace_another_fields_that_has_its_name(client):
    crosswalk = "patient id,USUBJID\nzzpatient,SP-9"
    files = {"files": SMALL[0], "sponsor_dm": ("Book1.csv", "STUDYID,USUBJID,SUBJID\nSP,SP-9,9")}
    first = from_the_form(client, "/ui/jobs", files | {"crosswalk": ("cw.csv", crosswalk)})
    again = from_the_form(client, f"/ui/jobs/{first['id']}/settings", {"crosswalk": ("book1.csv", crosswalk)})
    assert (again["status"], again["tables"]) == ("succeeded", ["Book1.csv", "book1-2.csv"])


def test_a_cut_with_other_privacy_is_refused_in_the_forms_words(client):
    first = ended(client, upload(client, SMALL))["id"]
    job = from_the_form(client, "/ui/jobs", {"files": SMALL[0]}, study_id="S", privacy="kept", previous=first)
    assert "The earlier data cut was made without Privacy" in client.get(f"/ui/jobs/{job['id']}").text


def test_a_table_keeps_its_name_in_its_own_field(client):
    job = from_the_form(client, "/ui/jobs", {"files": SMALL[0], "meddra": ("m.csv", "text,term\na,b")}, study_id="S")
    again = from_the_form(client, f"/ui/jobs/{job['id']}/settings", {"meddra": ("m.csv", "text,term\na,c")})
    assert unzipped(client, again["id"], "settings")["tables/m.csv"].endswith(b"a,c")


CODES = ("codes.csv", "name,system,code\nclefts,ICD-10-CM,Q35*\n")
DRUGS = {"resourceType": "ValueSet", "name": "drugs", "expansion": {"contains": [{"system": "urn:x", "code": "1"}]}}
PROTOCOL = """study_id = "S"
treatments = ["set:drugs"]
consent = "unless refused"
[cohort]
patients = "list.csv"
columns = { subjid = "No" }
[tables]
value_sets = ["sets/codes.csv", "sets/drugs.json"]
[[associated]]
days = [1, 365]
[[events]]
set = "clefts"
"""


def test_a_protocol_in_a_zip_survives_the_form_and_a_rerun(client, tmp_path):
    members = {"study.toml": PROTOCOL, "sets/codes.csv": CODES[1], "sets/drugs.json": json.dumps(DRUGS)}
    cohort = ("list.csv", "patient id,No\nzzpatient,7\n")
    settings = ("settings.zip", zipped(*members.items(), cohort))
    files = [("files", SMALL[0]), ("files", settings), ("cohort_list", ("new.csv", cohort[1]))]
    first = finished_job(client, client.post("/ui/jobs", files=files).headers["Location"][3:])
    assert "Now codes.csv, drugs.json." in client.get(f"/ui/jobs/{first['id']}/settings").text
    again = from_the_form(client, f"/ui/jobs/{first['id']}/settings", site_id="X")
    kept = tomllib.loads(unzipped(client, again["id"], "settings")["study.toml"].decode())
    assert kept == tomllib.loads(PROTOCOL.replace("sets/", "tables/").replace("list", "tables/new")) | {"site_id": "X"}
    write(tmp_path / "input" / SMALL[0][0], DATA)
    assert same_bytes_from_the_command_line(client, again["id"], tmp_path)


def test_the_form_takes_value_sets_and_visits_and_refuses_a_set_that_is_not_defined(client):
    files = {
        "files": ("family.ndjson", DATA + ndjson([study(), enrolled("zzpatient", "9")])),
        "sponsor_dm": ("dm.csv", "STUDYID,USUBJID,SUBJID\nSP,SP-9,9"),
        "sponsor_sv": ("sv.csv", "STUDYID,USUBJID,VISITNUM,VISIT,SVSTDTC\nSP,SP-9,1,SCREENING,2024-01-01"),
    }
    job = from_the_form(client, "/ui/jobs", files)
    job = from_the_form(client, f"/ui/jobs/{job['id']}/settings", {"value_sets": CODES})
    assert (job["status"], job["tables"]) == ("succeeded", ["codes.csv", "dm.csv", "sv.csv"])
    refused = from_the_form(client, f"/ui/jobs/{job['id']}/settings", whole="yes", treatments="set:other")
    assert "is not defined in Value sets" in refused.text


def test_a_table_of_words_is_checked_before_the_job_is_queued(client):
    def posted(row):
        members = ("study.toml", '[tables]\nwords = "words.csv"'), ("words.csv", f"kind,language,phrase\n{row}")
        return client.post("/ui/jobs", files=[("files", SMALL[0]), ("files", ("settings.zip", zipped(*members)))])

    assert "there is no kind" in posted("denail,fi,ei").text
    assert finished_job(client, posted("denial,fi,ei").headers["Location"][3:])["tables"] == ["words.csv"]


def test_an_exports_side_files_are_not_taken_for_settings(client):
    others = {
        "README.txt": "Export\n[Privacy]\nHandle with care.",
        "run.log": "[privacy] consent filter on",
        "meta.yaml": "study_id: S\nprivacy: restricted",
        "pyproject.toml": '[project]\nname = "exporter"',
    }
    assert ended(client, upload(client, [("export.zip", zipped(*SMALL, *others.items()))]))["status"] == "succeeded"


def test_words_that_lost_a_name_take_no_answer_that_would_do_nothing(client):
    texts = ("Kumpel von Ann", "Vermieter")
    people = [related(f"r{n}", coded("http://x.example", "9", text=text), name=NAME) for n, text in enumerate(texts)]
    decide = f"/ui/jobs/{ended(client, upload(client, [('a.ndjson', ndjson([patient(), *people]))]))['id']}/decide"
    assert "tick that the answer is for the code" in from_the_form(client, decide, term_0="FRIEND").text
    assert b"FRIEND" in dataset(client, from_the_form(client, decide, term_0="FRIEND", whole_code_0="on"), "apdm")


def test_a_damaged_package_is_not_shown_and_its_job_runs_again(client, service):
    job = ended(client, upload(client, SMALL))
    page = f"/ui/jobs/{job['id']}/subjects"
    assert "RelatedPerson/r" in client.get(page).text
    (trace,) = (service.jobs / job["id"]).rglob("trace.csv")
    write(trace, trace.read_bytes().splitlines(keepends=True)[0])
    assert (client.get(page).status_code, "missing or damaged" in client.get(page).text) == (409, True)
    assert ended(client, client.post(f"/jobs/{job['id']}/rerun"))["status"] == "succeeded"


def test_the_form_sets_what_counts_as_exposure(client):
    fields = {"whole": "yes", "study_id": "S", "treatments": "Drug", "exposure_dispense": "on"}
    page = client.post("/ui/jobs", data=fields, files=[("files", one) for one in SMALL]).headers["Location"]
    job = eventually(lambda: (job := client.get(page.removeprefix("/ui")).json())["finished"] and job)
    assert job["config"]["exposure_from"] == ["dispense"]


def test_the_page_asks_whether_an_infant_is_a_womans_and_takes_either_answer(client):
    name = called("Ann Lee")
    infant = [patient("b", birthDate="2024-05-06"), related("m", "MTH", of="b", name=name)]
    data = ndjson([study(), enrolled(), patient(name=name), *infant, related("h", "HUSB")])
    decide = f"/ui/jobs/{ended(client, upload(client, [('a.ndjson', data)]))['id']}/decide"
    assert "Is this the child of Patient/p1?" in client.get(decide).text
    assert b"CHILD, BIOLOGICAL" in dataset(client, from_the_form(client, decide, action_0="her-child"), "apdm")
    denied = from_the_form(client, decide, action_0="not-mother")
    assert b"CHILD" not in dataset(client, denied, "apdm")
    assert "Is this the child" not in client.get(f"/ui/jobs/{denied['id']}/decide").text
