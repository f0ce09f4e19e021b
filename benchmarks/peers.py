"""What a programmer would write instead of fhir2sdtm: python -m benchmarks.peers PEER EXPORT OUT

script    Reads a family study into fhir.resources' models, and writes XPT with pandas and pyreadstat.
duckdb    Does the same in SQL that is written for this one input.
hospital  That SQL, and more for the relatives' charts in a hospital's export.
parse     Only parses the JSON, with orjson on one core.

They understand only the files of `benchmarks.generators`. They link no people, check nothing and keep no audit trail.
Each is timed as a whole process, so each imports its own libraries and no other's.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection
    from pandas import DataFrame

SREL = {
    "MTH": "MOTHER",
    "FTH": "FATHER",
    "NSIS": "SISTER, BIOLOGICAL",
    "NBRO": "BROTHER, BIOLOGICAL",
    "MGRMTH": "GRANDMOTHER, MATERNAL",
    "PUNCLE": "UNCLE, PATERNAL",
    "WIFE": "WIFE",
    "HUSB": "HUSBAND",
    "FRND": "FRIEND",
    "DAU": "DAUGHTER, BIOLOGICAL",
}
SEX = {"male": "M", "female": "F"}


def _write_xpt(datasets: dict[str, DataFrame], out: Path) -> None:
    import pyreadstat

    (out / "sdtm").mkdir(parents=True, exist_ok=True)
    for name, frame in datasets.items():
        if len(frame):
            # pyreadstat writes object columns about three times as fast as pandas' string columns.
            text = {column: object for column in frame if frame[column].dtype.kind not in "if"}
            path = out / "sdtm" / f"{name.lower()}.xpt"
            pyreadstat.write_xport(frame.astype(text), path, table_name=name, file_format_version=5)


def script(export: Path, out: Path) -> None:
    import pandas as pd
    from fhir.resources.R4B import get_fhir_model_class

    rows: dict[str, list[dict[str, Any]]] = {name: [] for name in ("DM", "APDM", "APMH", "SQAPMH", "APAE")}

    def read(resource_type: str) -> Iterator[Any]:
        model = get_fhir_model_class(resource_type)
        for path in export.glob(f"{resource_type}.ndjson"):
            with path.open("rb") as lines:
                yield from map(model.model_validate_json, lines)

    def identifiers(resource: Any, relationship: Any) -> dict[str, str]:
        subject = resource.patient.reference.split("/")[1]
        return {"APID": resource.id, "RSUBJID": f"S-{subject}", "SREL": SREL[relationship.coding[0].code]}

    def add(dataset: str, **values: object) -> None:
        rows[dataset].append({"STUDYID": "S", **({} if dataset == "SQAPMH" else {"DOMAIN": dataset}), **values})

    for patient in read("Patient"):
        add("DM", USUBJID=f"S-{patient.id}", SUBJID=patient.id, BRTHDTC=str(patient.birthDate), SEX=SEX[patient.gender])
    contacts = {}
    for contact in read("RelatedPerson"):
        contacts[contact.id] = identifiers(contact, contact.relationship[0])
        add("APDM", **contacts[contact.id], BRTHDTC=str(contact.birthDate), SEX=SEX[contact.gender])
    for history in read("FamilyMemberHistory"):
        relative = identifiers(history, history.relationship)
        add("APDM", **relative, BRTHDTC=str(history.bornDate), SEX=SEX[history.sex.coding[0].code])
        for seq, condition in enumerate(history.condition, 1):
            term = condition.code
            add("APMH", **relative, MHSEQ=seq, MHTERM=term.text, MHCAT="FAMILY HISTORY", MHDTC=str(history.date))
            for name, value in [
                ("MHSRCCD", term.coding[0].code),
                ("MHSRCSYS", term.coding[0].system),
                ("ONSETAGE", str(condition.onsetAge.value)),
                ("ONSETAGU", "YEARS"),
            ]:
                add(
                    "SQAPMH",
                    RDOMAIN="APMH",
                    APID=history.id,
                    IDVAR="MHSEQ",
                    IDVARVAL=str(seq),
                    QNAM=name,
                    QLABEL=name,
                    QVAL=value,
                    QORIG="COLLECTED",
                    QEVAL="",
                )
    for event in read("AdverseEvent"):
        who, severity = contacts[event.subject.reference.split("/")[1]], event.severity.coding[0].code.upper()
        add("APAE", **who, AESEQ=1, AETERM=event.event.text, AESEV=severity, AESTDTC=str(event.date))
    _write_xpt({name: pd.DataFrame(dataset) for name, dataset in rows.items()}, out)


# DuckDB counts from 1, so reference[9:] drops "Patient/" and reference[15:] drops "RelatedPerson/".
FAMILY_TABLES = """
    create table person as
    select id APID, 'S-' || reference[9:] RSUBJID, SREL, born::text BRTHDTC, upper(sex[1]) SEX from (
        select id, patient.reference AS reference, relationship[1].coding[1].code AS code, birthDate born, gender sex
        from RelatedPerson union all
        select id, patient.reference, relationship.coding[1].code, bornDate, sex.coding[1].code from FamilyMemberHistory
    ) join srel using (code);
    create table history as
    select id APID, date, unnest(condition) c, generate_subscripts(condition, 1) seq from FamilyMemberHistory"""
FAMILY_QUERIES = {
    "DM": """
        select 'S' STUDYID, 'DM' "DOMAIN", 'S-' || id USUBJID, id SUBJID, birthDate::text BRTHDTC, upper(gender[1]) SEX
        from Patient""",
    "APDM": """select 'S' STUDYID, 'APDM' "DOMAIN", * from person""",
    "APMH": """
        select 'S' STUDYID, 'APMH' "DOMAIN", APID, RSUBJID, SREL, seq MHSEQ, c.code.text MHTERM,
            'FAMILY HISTORY' MHCAT, date::text MHDTC
        from history join person using (APID)""",
    "SQAPMH": """
        select 'S' STUDYID, 'APMH' RDOMAIN, APID, 'MHSEQ' IDVAR, seq::text IDVARVAL, QNAM, QNAM QLABEL, QVAL,
            'COLLECTED' QORIG, '' QEVAL
        from (
            select APID, seq, unnest(['MHSRCCD', 'MHSRCSYS', 'ONSETAGE', 'ONSETAGU']) QNAM,
                unnest([c.code.coding[1].code, c.code.coding[1].system, c.onsetAge.value::text, 'YEARS']) QVAL
            from history)""",
    "APAE": """
        select 'S' STUDYID, 'APAE' "DOMAIN", APID, RSUBJID, SREL, 1 AESEQ, event.text AETERM,
            upper(severity.coding[1].code) AESEV, date::text AESTDTC
        from AdverseEvent join person on APID = subject.reference[15:]""",
}


def _load_families(export: Path) -> DuckDBPyConnection:
    """A database with the tables that FAMILY_QUERIES read."""
    from duckdb import connect

    db = connect()
    for name in ("Patient", "RelatedPerson", "FamilyMemberHistory", "AdverseEvent"):
        db.execute(f"create table {name} as from read_json(?)", [str(export / f"{name}.ndjson")])
    db.execute("create table srel as select unnest(?) code, unnest(?) SREL", [list(SREL), list(SREL.values())])
    db.execute(FAMILY_TABLES)
    return db


def duckdb(export: Path, out: Path) -> None:
    db = _load_families(export)
    _write_xpt({name: db.sql(query).df() for name, query in FAMILY_QUERIES.items()}, out)


def hospital(export: Path, out: Path) -> None:
    db, queries = _load_families(export), dict(FAMILY_QUERIES)
    # A Patient with a link is a relative with a chart of her own. Only those charts are loaded.
    db.execute("""
        create table charted as select 'Patient/' || id chart, person.*
        from Patient join person on 'RelatedPerson/' || APID = link[1].other.reference""")
    for name, columns in [
        ("Observation", "category[1].coding[1].code kind, valueQuantity q, effectiveDateTime happened"),
        ("Condition", "onsetDateTime happened"),
    ]:
        query = f"""
            create table {name} as select APID, RSUBJID, SREL, code.text term, code.coding[1] coding, {columns}
            from read_json(?) join charted on chart = subject.reference"""
        db.execute(query, [str(export / f"{name}.ndjson")])
    queries["DM"] += " where link is null"
    queries["APMH"] += """
        union all by name
        select 'S' STUDYID, 'APMH' "DOMAIN", APID, RSUBJID, SREL, row_number() over (partition by APID) MHSEQ,
            term MHTERM, happened::text MHSTDTC
        from Condition"""
    for domain, category in [("LB", "laboratory"), ("VS", "vital-signs")]:
        db.execute(f"""
            create table {domain} as
            select *, row_number() over (partition by APID) seq from Observation where kind = '{category}'""")
        queries[f"AP{domain}"] = f"""
            select 'S' STUDYID, 'AP{domain}' "DOMAIN", APID, RSUBJID, SREL, seq {domain}SEQ, coding.code {domain}TESTCD,
                term {domain}TEST, q.value::text {domain}ORRES, q.unit {domain}ORRESU, q.value {domain}STRESN,
                happened::text {domain}DTC
            from {domain}"""
        queries[f"SQAP{domain}"] = f"""
            select 'S' STUDYID, 'AP{domain}' RDOMAIN, APID, '{domain}SEQ' IDVAR, seq::text IDVARVAL,
                unnest(['{domain}SRCCD', '{domain}SRCSYS']) QNAM, unnest([coding.code, coding.system]) QVAL,
                'COLLECTED' QORIG
            from {domain}"""
    _write_xpt({name: db.sql(query).df() for name, query in queries.items()}, out)


def parse(export: Path, out: Path) -> None:
    import orjson

    for path in export.glob("*.ndjson"):
        with path.open("rb") as lines:
            for line in lines:
                orjson.loads(line)


PEERS = {peer.__name__: peer for peer in (script, duckdb, hospital, parse)}

if __name__ == "__main__":
    PEERS[sys.argv[1]](Path(sys.argv[2]), Path(sys.argv[3]))
