"""Run the main commands in a new folder, so that two systems' results can be compared: try_commands.py FOLDER

It needs only the installed product. All that must be the same on every system goes to FOLDER/*/results.
"""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import converter
from converter import demo

RESULTS = Path("results")


def run(*arguments: str | Path) -> bytes:
    print("fhir2sdtm", arguments[0], flush=True)
    done = subprocess.run([sys.executable, "-m", "converter", *arguments], capture_output=True, timeout=600)
    if done.returncode or b"Traceback" in done.stderr:
        sys.exit(f"Exit status {done.returncode}: {(done.stdout + done.stderr).decode('ascii', 'backslashreplace')}")
    return done.stdout


def patients(count: int, **elements: object) -> str:
    resources = ({"resourceType": "Patient", "id": f"p{number}", **elements} for number in range(count))
    return "".join(json.dumps(resource) + "\r\n" for resource in resources)


def demo_and_its_next_cut() -> None:
    package = RESULTS / "demo"
    run("demo", "--out", package)
    run("validate", package)
    result = converter.convert(demo.DATA, demo.CONFIG, previous=package)
    for _ in ("new", "replaced"):
        result.write(RESULTS / "next-cut")
    explained = run("explain", package, result.datasets["APDM"]["APID"][0])
    (RESULTS / "explained.txt").write_bytes(explained.replace(b"\r\n", b"\n"))
    zipped = shutil.make_archive("demo", "zip", package)
    converter.convert(demo.DATA, demo.CONFIG, previous=zipped).write(RESULTS / "after-a-zip")


def optional_outputs() -> None:
    os.environ["FHIR2SDTM_PRIVACY_KEY"] = "A key that protects only the demo's invented people"
    config = {"study_id": "S", "analysis": {}, "privacy": {}, "output": {"formats": ["xpt", "json", "ped"]}}
    converter.convert(demo.DATA, config).write(RESULTS / "optional")


def workers_and_sites() -> None:
    Path("extracts").mkdir()
    Path("extracts/bos-1.ndjson").write_text(patients(100, text={"div": "x" * 100_000}), "utf-8", newline="")
    with zipfile.ZipFile("extracts/others.zip", "w") as archive:
        archive.writestr("lyon/Patient.ndjson", patients(1))
        # Two different people with one id, whose folders have to be told apart.
        archive.writestr("east/Patient.ndjson", patients(1, gender="male", birthDate="1931-01-01"))
        archive.writestr("west/Patient.ndjson", patients(1, gender="female", birthDate="1962-02-02"))
    Path("study").mkdir()
    sites = 'BOS = "../extracts/bos-*"\nLYO = "../extracts/others.zip/lyon"\n'
    Path("study/sites.toml").write_text(f'study_id = "S"\n[sites]\n{sites}', "utf-8")
    run("convert", "extracts", "--config", "study/sites.toml", "--workers", "2", "--out", RESULTS / "sites")


def merge() -> None:
    """The demo's own DM stands in for a sponsor's."""
    Path("sponsor").mkdir()
    shutil.copyfile(RESULTS / "demo/sdtm/dm.xpt", "sponsor/dm.xpt")
    shutil.copytree(demo.CONFIG.parent, "sponsored", copy_function=shutil.copyfile)  # Wine 8 cannot run copy2.
    with Path("sponsored/study.toml").open("a", encoding="utf-8") as config:
        config.write('\n[sponsor]\ndm = "../sponsor/dm.xpt"\n')
    run("convert", demo.DATA, "--config", "sponsored/study.toml", "--out", RESULTS / "sponsored")
    (RESULTS / "merged").mkdir()
    run("merge", RESULTS / "sponsored", "sponsor", "--out", RESULTS / "merged")


if __name__ == "__main__":
    folder = Path(sys.argv[1], "Étude [試験]")  # No code page of Windows has all of these letters.
    folder.mkdir(parents=True)
    os.chdir(folder)
    os.environ["SOURCE_DATE_EPOCH"] = "1750000000"
    demo_and_its_next_cut()
    optional_outputs()
    workers_and_sites()
    merge()
