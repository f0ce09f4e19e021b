"""What the cases about damaged files, odd paths and signals are written with. They need Linux.

A case is a short Python program. It runs in an empty folder of its own, imports what it needs from this file, and
passes unless an `expect` fails. Its docstring says what is right, and why.
"""

import json
import os
import resource
import shutil
import signal
from pathlib import Path
from typing import NamedTuple

import pyreadstat

from tests.support.running import SHARED, cli, cli_process, read_csv

# CDISC's sample submission lies beside the repository, and is no part of it.
SPONSOR_EXAMPLE = SHARED / "sponsor-example"
MOST_BYTES, MOST_CPU_SECONDS = 2 * 2**30, 50


class Run(NamedTuple):
    status: int
    said: str  # standard output and standard error

    def __str__(self) -> str:
        return f"exit {self.status}: {' '.join(self.said.split())[-240:]}"


# Inputs


def role(code: str) -> dict:
    return {"coding": [{"system": "http://terminology.hl7.org/CodeSystem/v3-RoleCode", "code": code}]}


def patient(id: str, **more) -> dict:
    return {"resourceType": "Patient", "id": id, "gender": "female"} | more


def relative(id: str, of: str, code: str, **more) -> dict:
    """A RelatedPerson of the Patient whose id is `of`. `code` is the relationship, in HL7's RoleCode."""
    return {
        "resourceType": "RelatedPerson",
        "id": id,
        "patient": {"reference": f"Patient/{of}"},
        "relationship": [role(code)],
    } | more


def history(id: str, of: str, code: str, *conditions: str, **more) -> dict:
    """Like `relative`, as a FamilyMemberHistory with conditions in words."""
    stated = {"condition": [{"code": {"text": text}} for text in conditions]} if conditions else {}
    return (
        {
            "resourceType": "FamilyMemberHistory",
            "id": id,
            "status": "completed",
            "patient": {"reference": f"Patient/{of}"},
            "relationship": role(code),
        }
        | stated
        | more
    )


def families(count: int) -> list[dict]:
    """Subjects p0, p1 and so on, each with a mother who has two conditions."""
    return [one for n in range(count) for one in (patient(f"p{n}"), history(f"f{n}", f"p{n}", "MTH", "Gout", "Asthma"))]


def write(name: str, content: str | list[dict]) -> Path:
    """Writes text, or resources as NDJSON."""
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines([content] if isinstance(content, str) else (json.dumps(one) + "\n" for one in content))
    return path


def cut_short(path: str) -> None:
    """Drops about half of an XPT file's rows. It ends on a whole record of 80 bytes, so it still reads."""
    data = Path(path).read_bytes()
    first_row = data.index(b"HEADER RECORD*******OBS") + 80
    Path(path).write_bytes(data[: first_row + (len(data) - first_row) // 160 * 80])


def sponsor_and_package(resources: list[dict], config: str = "") -> None:
    """Makes sponsor/, with the DM of CDISC's sample, and package/, in which p0, p1 and so on are its subjects."""
    Path("sponsor").mkdir()
    shutil.copyfile(SPONSOR_EXAMPLE / "dm.xpt", "sponsor/dm.xpt")
    ids = [one["id"] for one in resources if one["resourceType"] == "Patient"]
    subjects = zip(ids, rows("sponsor/dm.xpt"), strict=False)
    write("crosswalk.csv", "patient,usubjid\n" + "".join(f"{id},{row['USUBJID']}\n" for id, row in subjects))
    succeeded(
        convert(
            resources,
            '[sponsor]\ndm = "sponsor/dm.xpt"\nsubjects = "crosswalk.csv"\n' + config,
            out="package",
            study="CDISCPILOT01",
        )
    )


def both_have_devices() -> Path:
    """Like `sponsor_and_package`, with a DI on each side for `merge` to unite. Returns the sponsor's."""
    mother = patient("p0"), relative("m", "p0", "MTH")
    pump = {
        "resourceType": "Device",
        "id": "pump",
        "identifier": [{"value": "PUMP-9"}],
        "type": {"text": "Infusion pump"},
    }
    burn = {
        "resourceType": "AdverseEvent",
        "id": "burn",
        "actuality": "actual",
        "subject": {"reference": "RelatedPerson/m"},
        "date": "2013-01-14",
        "event": {"text": "Burn"},
        "suspectEntity": [{"instance": {"reference": "Device/pump"}}],
    }
    sponsor_and_package([*mother, pump, burn], '[output]\nformats = ["xpt", "json"]\n')
    expect(Path("package/sdtm/di.xpt").exists(), "the package has no DI")
    return Path(shutil.copyfile(SPONSOR_EXAMPLE / "di.xpt", "sponsor/di.xpt"))


def give_format(path: Path, variable: str, name: str, width: int, decimals: int = 0) -> None:
    """Sets a variable's SAS format in an XPT file."""
    data = bytearray(path.read_bytes())
    start = data.index(variable.encode().ljust(8), 640) + 48
    data[start : start + 12] = name.encode().ljust(8) + width.to_bytes(2, "big") + decimals.to_bytes(2, "big")
    path.write_bytes(data)


def as_dataset_json(path: Path, **columns: dict) -> dict:
    """Replaces an XPT file by Dataset-JSON 1.1, with further attributes for some columns."""
    frame, meta = pyreadstat.read_xport(path)
    name, texts = path.stem.upper(), [one for one, kind in meta.readstat_variable_types.items() if kind == "string"]
    described = [
        {
            "itemOID": f"IT.{name}.{one}",
            "name": one,
            "label": label,
            "dataType": "string" if one in texts else "integer",
        }
        | ({"length": meta.variable_storage_width[one]} if one in texts else {})
        | columns.get(one, {})
        for one, label in meta.column_names_to_labels.items()
    ]
    values = [[value if one in texts else int(value) for one, value in row.items()] for row in frame.to_dict("records")]
    dataset = {
        "datasetJSONCreationDateTime": "2024-05-01T09:00:00",
        "datasetJSONVersion": "1.1.0",
        "originator": "Example Sponsor",
        "itemGroupOID": f"IG.{name}",
        "records": len(values),
        "name": name,
        "label": meta.file_label,
        "columns": described,
        "rows": values,
    }
    write(str(path.with_suffix(".json")), json.dumps(dataset))
    path.unlink()
    return dataset


# Running the command


def tool(*arguments: str) -> Run:
    """Runs fhir2sdtm with these arguments, in the test's own process."""
    done = cli(*arguments)
    return Run(done.returncode, done.said)


def tool_process(*arguments: str, **environment: str) -> Run:
    """Runs fhir2sdtm in a new process, with at most 2 GiB of address space and 50 seconds of CPU time."""

    def prepare() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (MOST_CPU_SECONDS, MOST_CPU_SECONDS))
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # A shell's background job would pass on SIG_IGN.

    # Each thread's own heap would take address space that it never uses.
    done = cli_process(*arguments, preexec_fn=prepare, env=os.environ | {"MALLOC_ARENA_MAX": "2"} | environment)
    return Run(done.returncode, done.said)


def convert(sources: list[dict] | str, config: str = "", *options: str, out: str = "out", study: str = "S") -> Run:
    """`sources` are resources, or the path of a file or a folder."""
    source = sources if isinstance(sources, str) else str(write("input.ndjson", sources))
    write("study.toml", config)
    return tool(
        "convert",
        source,
        "--config",
        "study.toml",
        "--study-id",
        study,
        "--out",
        out,
        "--workers",
        "1",
        "--validate",
        "none",
        *options,
    )


def rows(path: str) -> list[dict]:
    """The rows of an XPT or CSV file. One that is not there has none."""
    if not Path(path).exists():
        return []
    if path.endswith(".csv"):
        return read_csv(Path(path))
    return pyreadstat.read_xport(path)[0].to_dict("records")


def lengths(paths: list[Path]) -> dict[str, dict[str, int]]:
    """Each text variable's length in each of these XPT files, other than those of supplemental qualifiers."""
    found: dict[str, dict[str, int]] = {}
    for path in (path for path in sorted(paths) if not path.name.startswith(("supp", "sq"))):
        meta = pyreadstat.read_xport(path, metadataonly=True)[1]
        for name in (name for name, kind in meta.readstat_variable_types.items() if kind == "string"):
            found.setdefault(name, {})[path.stem] = meta.variable_storage_width[name]
    return found


# Expectations


def expect(is_right: object, otherwise: str) -> None:
    """Ends the case as failed, with this message, unless the condition holds."""
    assert is_right, otherwise


def succeeded(run: Run) -> Run:
    expect(run.status == 0, f"expected exit 0, found {run}")
    return run


def merged() -> Run:
    """Merges package/ and sponsor/ into merged/. Findings, which give exit status 3, are no refusal."""
    run = tool("merge", "package", "sponsor", "--out", "merged")
    expect(run.status in (0, 3) and Path("merged").exists(), f"expected a merged folder, found {run}")
    return run


def refused(run: Run, out: str, *names: str) -> None:
    """The command stopped with a message of its own that holds these names, and wrote nothing."""
    expect(
        not any(mark in run.said for mark in ("Traceback", "a fault in fhir2sdtm", "out of memory")),
        f"it crashed with {run}",
    )
    expect(run.status in (1, 2) and not Path(out).exists(), f"expected a refusal, found {run}")
    expect(all(name in run.said for name in names), f"the message must name {' and '.join(names)}, but is {run}")
