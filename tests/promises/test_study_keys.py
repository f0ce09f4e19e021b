"""The keys of study.toml in 0.1.0, other than a server's, and what each does."""

import json
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import pytest

import converter
from converter import Config
from tests.promises.family import FAMILY, terminology
from tests.support import fhir
from tests.support.running import contents, convert, rows, write

LOCAL, KEY = "http://example.org/local", "a key of enough length"
# What KEY gives. Users join one release's package to the next one's by these.
PSEUDONYMS = [("S-S2095118558B994EC", "2023-12-25"), ("S-S47D969D95D689016", "2023-12-25")]
FILES = {
    "listed.csv": "Patient ID,Entry date\np2,2024-03-31\n",
    "pairs.csv": "subject,control\n001,002\n",
    "relationships.csv": f"system,code,term\n{LOCAL},GM,GODMOTHER\n",
    "meddra.csv": "text,term,soc\nRash,Rash pruritic,Skin disorders\n",
    "prespecified.csv": "Asthma\n",
    "tests.csv": f"system,code,term,domain,name\n{LOCAL},T,OWNTEST,LB,Own Test\n",
    "units.csv": "code,term\nour-unit,mg/dL\n",
    "terms.csv": f"table,system,code,term\nseverity,{LOCAL},BAD,SEVERE\n",
    "SDTM Terminology 2030-01-01.txt": terminology("F", "M", "U"),
    "key.txt": KEY,
}
OTHER_STUDY = [fhir.study("t"), fhir.patient("p3"), fhir.enrolled("p3", "003", study="t")]
SISTER = [fhir.history("sister", "SIS", "Gout")]
CONTACT = [fhir.patient("p3", contact=[{"relationship": [fhir.role("WIFE")]}]), fhir.enrolled("p3", "003")]
AGAIN = [
    fhir.enrolled("p2", "012", "2024-07-01", assignedArm="Early"),
    fhir.enrolled("p2", "022", "2024-09-01", status="ineligible"),
]
GODMOTHER = [fhir.related("godmother", fhir.coded(LOCAL, "GM"))]
OWN_TEST = [
    fhir.observation("own", "Patient/chart", fhir.coded(LOCAL, "T"), valueQuantity={"value": 1, "unit": "our-unit"})
]
SEVERE = [fhir.event("fall", "RelatedPerson/mother", "Fall", severity=fhir.coded(LOCAL, "BAD"))]
ACCENT = [fhir.history("father", "FTH", "Sjögren")]
OWN_EVENT = [fhir.event("cough", "Patient/p1", "Cough")]
TREATED = [fhir.given("treatment", "Patient/p1", "Drug X", effectiveDateTime="2024-03-31")]
OLD = [fhir.history("old", "FTH", "Gout", ageAge=fhir.amount(95, "a"))]
# On study days 2, 3, 8, 10 and 11.
PLATELETS = [
    fhir.observation(
        f"d{day}", "Patient/chart", "777-3", day=f"2024-03-{day:02}", valueQuantity=fhir.amount(n, "10*9/L")
    )
    for day, n in ((2, 210), (3, 100), (8, 200), (10, 300), (11, 220))
]
WINDOWS = [
    {"name": "Week 1", "number": 1, "target": 8, "low": 2, "high": 11},
    {"name": "Week 2", "number": 2, "target": 15, "low": 12, "high": 18},
]


@pytest.fixture(autouse=True)
def beside_the_tables(tmp_path, monkeypatch):
    for name, content in FILES.items():
        write(tmp_path / name, content)
    monkeypatch.chdir(tmp_path)


def written(tmp_path, resources=FAMILY, **config):
    return contents(convert(resources, **config).write(tmp_path / "out"))


def assert_holds(held, given):
    if isinstance(given, dict):
        for key, value in given.items():
            assert_holds(held[key] if isinstance(held, Mapping) else getattr(held, key), value)
    elif isinstance(given, list):
        for pair in zip(held, given, strict=True):
            assert_holds(*pair)
    else:
        assert (held.name if isinstance(held, Path) else held) == given


def test_every_key_is_accepted_and_is_an_attribute():
    given = tomllib.loads(Path(__file__).with_name("every_key.toml").read_text("utf-8"))
    for cohort in (given["cohort"], {"group": "Group/first"}, {"patients": "listed.csv"}):
        assert_holds(Config(**given | {"cohort": cohort}), given | {"cohort": cohort})


def test_looser_spellings_are_accepted():
    output = {"formats": "JSON", "encoding": "UTF-8", "standard": 4.0, "domains": "apmh"}
    config = Config(country="usa", treatments="Drug X", output=output, analysis={"missing": "LOCF"})
    assert_holds(config, {"country": "USA", "treatments": ["Drug X"], "analysis": {"missing": "locf"}})
    assert_holds(config.output, {"formats": ["json"], "encoding": "utf-8", "standard": "4.0", "domains": ["MH"]})


@pytest.mark.parametrize(
    ("setting", "more", "place", "value"),
    [
        ('site_id = "BOS"', [], "DM.SITEID", "BOS"),
        ('country = "FRA"', [], "DM.COUNTRY", "FRA"),
        ('treatments = ["Aspirin"]', [], "APEX.EXTRT", "Aspirin"),
        ('relationships.terms = "cdisc"', SISTER, "APDM.SREL", "SIBLING"),
        ("relationships.assume_biological = true", SISTER, "APDM.SREL", "SISTER, BIOLOGICAL"),
        ('relationships.several_subjects = "multiple"', [], "APDM.RSUBJID", "MULTIPLE"),
        ("relationships.patient_contacts = true", CONTACT, "APDM.SREL", "WIFE"),
        ('participations.dm_from = "last"', AGAIN, "DM.ARMNRS", "SCREEN FAILURE"),
        ('tables.relationships = "relationships.csv"', GODMOTHER, "APDM.SREL", "GODMOTHER"),
        ('tables.meddra = "meddra.csv"', [], "APAE.AEDECOD", "Rash pruritic"),
        ('tables.prespecified = "prespecified.csv"', [], "APMH.MHPRESP", "Y"),
        ('tables.tests = "tests.csv"', OWN_TEST, "APLB.LBTESTCD", "OWNTEST"),
        ('tables.units = "units.csv"', OWN_TEST, "APLB.LBORRESU", "mg/dL"),
        ('tables.terms = "terms.csv"', SEVERE, "APAE.AESEV", "SEVERE"),
        ('output.encoding = "utf-8"', ACCENT, "APMH.MHTERM", "Sjögren"),
        ('output.standard = "4.0"', AGAIN, "DC.SUBJID", "022"),
        ('output.subject_domains = ["AE"]', OWN_EVENT, "AE.AETERM", "Cough"),
        ("output.source_qualifier = true", [], "SQAPMH.QNAM", "SRCINST"),
        ("[analysis]", [], "ADSL.USUBJID", "S-001"),
        ('analysis.pairs = "pairs.csv"', [], "APADSL.SREL", "MATCHED CONTROL"),
        ('analysis.cohorts = [{name = "Exposed", group = "Group/first"}]', [], "ADSL.COHORT01", "Exposed"),
        ('analysis.cohorts = [{name = "Listed", patients = "listed.csv"}]', [], "ADSL.COHORT01", "Listed"),
    ],
)
def test_a_key_gives_a_value_that_its_default_does_not(setting, more, place, value):
    assert value in rows(convert([*FAMILY, *more], **tomllib.loads(setting)), *place.split("."))
    assert value not in rows(convert([*FAMILY, *more]), *place.split("."))


def test_the_defaults_can_be_spelled_out():
    defaults = {
        "relationships": {"terms": "exact", "several_subjects": "pool"},
        "participations": {"dm_from": "treated"},
        "output": {"formats": ["xpt"], "encoding": "ascii", "standard": "3.4", "max_xpt_bytes": 5_000_000_000},
        "analysis": {"anchor": "RFSTDTC", "select": "closest", "missing": "none"},
        "privacy": {"key_env": "FHIR2SDTM_PRIVACY_KEY", "max_shift_days": 180},
        "server": {"route": "auto", "export_level": "auto", "scope": "system/*.read"},
    }
    assert_holds(Config(**defaults), defaults)
    assert_holds(Config(analysis={}, privacy={}), defaults)


@pytest.mark.parametrize(
    ("cohort", "more", "subject"),
    [
        ({"study": "ResearchStudy/t"}, OTHER_STUDY, "003"),
        ({"group": "Group/first"}, [], "001"),
        ({"patients": "listed.csv"}, [], "002"),
    ],
)
def test_cohort(cohort, more, subject):
    assert rows(convert([*FAMILY, *more], cohort=cohort), "DM", "SUBJID") == [subject]


@pytest.mark.parametrize("config", [{"cutoff": "2024-04-15"}, {"output": {"domains": ["MH"]}}], ids=str)
def test_a_key_leaves_records_out(config):
    result = convert(FAMILY, **config)
    assert (rows(result, "APMH", "MHTERM"), rows(result, "APAE", "AETERM")) == (["Asthma"], [])


def test_participations():
    config = {"participations": {"dm_from": "first", "focus": "ResearchSubject.id"}, "output": {"standard": "4.0"}}
    result = convert([*FAMILY, *AGAIN], **config)
    assert rows(result, "DM", "RFSTDTC") == ["2024-03-01"] * 2
    assert ("022", "rs022") in rows(result, "DC", "SUBJID", "FOCID")


def test_qualifiers():
    qualifier = {"domain": "MH", "name": "FHXSTAT", "label": "Status", "path": "FamilyMemberHistory.status"}
    assert ("FHXSTAT", "Status", "completed") in rows(
        convert(FAMILY, qualifiers=[qualifier]), "SQAPMH", "QNAM", "QLABEL", "QVAL"
    )


def test_sites_with_paths_that_start_at_the_files_folder(tmp_path):
    folder, base = tmp_path / "study", "https://lyon.example/fhir"
    sources = [write(folder / name, fhir.patient(name[-6])) for name in ("boston/a.json", "nyc-b.json")]
    config = write(folder / "study.toml", f'[sites]\nBOS = "boston"\nNYC = ["nyc-*.json"]\nLYO = "{base}"')
    result = converter.convert([*sources, fhir.bundle([fhir.patient("c")], base)], config, study_id="S")
    assert rows(result, "DM", "SUBJID", "SITEID") == [("a", "BOS"), ("b", "NYC"), ("c", "LYO")]


def test_keys_that_show_in_the_package(tmp_path):
    tables = {"meddra": "meddra.csv", "meddra_version": "99.9", "terminology": "SDTM Terminology 2030-01-01.txt"}
    files = written(tmp_path, tables=tables, extraction_date=date(2025, 1, 2), output={"formats": ["json"]})
    manifest = json.loads(files["manifest.json"])
    assert (manifest["extraction_dates"], manifest["terminology_version"]) == (["2025-01-02"], "2030-01-01")
    assert b'"99.9"' in files["sdtm/define.xml"]
    assert ("sdtm/apdm.json" in files, "sdtm/apdm.xpt" in files) == (True, False)


def test_max_xpt_bytes(tmp_path):
    many = [fhir.history(f"cousin{n}", "COUSN", "Gout") for n in range(80)]
    files = written(tmp_path, [*FAMILY, *many], output={"max_xpt_bytes": 6000})
    assert max(len(files["sdtm/apmh1.xpt"]), len(files["sdtm/apmh2.xpt"])) <= 6000


def test_one_privacy_key_gives_the_same_pseudonyms_from_each_place(monkeypatch):
    def subjects(**privacy):
        return rows(convert(FAMILY, privacy=privacy), "DM", "USUBJID", "RFSTDTC")

    monkeypatch.setenv("OWN_KEY", KEY)
    monkeypatch.setenv("FHIR2SDTM_PRIVACY_KEY", "another key of enough length")
    assert subjects(key_file="key.txt") == subjects(key_env="OWN_KEY") == PSEUDONYMS != subjects()


def test_what_privacy_hides_can_be_turned_off():
    def shown(**privacy):
        result = convert([*FAMILY, *OLD], privacy={"key_file": "key.txt", "max_shift_days": 0} | privacy)
        return *rows(result, "DM", "RFSTDTC", "BRTHDTC")[0], max(filter(None, rows(result, "APDM", "AGE")))

    assert shown() == ("2024-03-01", "1980", 90)
    assert shown(birth_year_only=False, cap_ages=False) == ("2024-03-01", "1980-04-02", 95)


@pytest.mark.parametrize(
    ("settings", "values"),
    [
        ({}, [200]),
        ({"select": "first"}, [210]),
        ({"select": "last"}, [220]),
        ({"select": "worst", "worst": {"PLAT": "low"}}, [100]),
        ({"select": "best", "worst": {"default": "low"}}, [300]),
        ({"missing": "LOCF"}, [200, 220]),
        ({"missing": "WOCF", "worst": {"PLAT": "high"}}, [200, 300]),
    ],
    ids=str,
)
def test_the_value_of_each_window(settings, values):
    result = convert([*FAMILY, *PLATELETS], analysis={"windows": WINDOWS} | settings)
    flagged = result.analysis["APADLB"].query("PARAMCD == 'PLAT' and ANL01FL == 'Y'").sort_values("AVISITN")
    expected = [[f"Week {number}", number, value] for number, value in enumerate(values, 1)]
    assert flagged[["AVISIT", "AVISITN", "AVAL"]].to_numpy().tolist() == expected


@pytest.mark.parametrize(("anchor", "day"), [("RFSTDTC", 32), ("RFENDTC", -61), ("RFXSTDTC", 2), ("COH01DT", 3)])
def test_the_anchor(anchor, day, tmp_path):
    cohorts = [{"name": "A", "patients": write(tmp_path / "entry.csv", "Patient ID,Entry date\np1,2024-03-30\n")}]
    config = {"treatments": ["Drug X"], "output": {"subject_domains": ["EX"]}}
    result = convert([*FAMILY, *TREATED], analysis={"anchor": anchor, "cohorts": cohorts}, **config)
    assert rows(result, "APADLB", "ADY") == [day]
