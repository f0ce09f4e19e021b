"""`fhir2sdtm validate`: check a folder of SDTM or ADaM datasets, whoever wrote it."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from converter.audit.findings import Findings, ReportedFinding
from converter.checks import adam, check, structure
from converter.checks.adam.variables import is_analysis
from converter.checks.define import compare
from converter.checks.submission import Submission
from converter.config.terminology import load_terminology
from converter.errors import ConversionError
from converter.package import loading
from converter.package.folder import MANIFEST, is_package
from converter.package.stored import TRACE, StoredPackage
from converter.sdtm.dataset import Dataset
from converter.transport.files import dataset_files, read_table
from converter.transport.table import UnreadableFile

MAX_FILE_BYTES = 5_000_000_000
_VERSION_5 = b"HEADER RECORD*******LIBRARY HEADER"


class _Folder(NamedTuple):
    parts: list[Dataset]  # one for each file, so a split dataset has several
    declared: dict[tuple[str, str], set[str]]  # the terms that its define.xml lists


def validate(folder: Path, terminology: Path | None = None) -> tuple[list[str], list[ReportedFinding]]:
    """Return the names of the datasets checked, and the findings. For a package, its sdtm/ and adam/ are checked."""
    codelists, findings = load_terminology(terminology), Findings()
    inner = [folder / name for name in ("sdtm", "adam") if (folder / name).is_dir()]
    read = [_read(one, findings) for one in inner or [folder]]
    parts = [part for one in read for part in one.parts]
    declared = {key: terms for one in read for key, terms in one.declared.items()}
    analysis = _joined_analysis([part for part in parts if is_analysis(part)])
    tabulated = [part for part in parts if not is_analysis(part)]
    sdtm = Submission(loading.join_parts(tabulated), codelists, findings, declared)
    check(sdtm.datasets, codelists, findings, declared)
    for part in tabulated:
        _check_part(part, sdtm)
    if analysis:
        sources = sdtm.datasets or _sdtm_beside(folder)
        adam.check(Submission(analysis, codelists, findings, declared), sources)
        if not sources:
            findings.add("not-checked", "ADaM", "No SDTM datasets are beside it, so it is not compared with them")
        if "ADSL" not in analysis:  # With no DM either, the subjects are the sponsor's.
            findings.add("not-checked" if sources and "DM" not in sources else "no-adsl", "ADSL", "ADSL is absent")
    return sorted(sdtm.datasets) + sorted(analysis), findings.listed()


def _read(folder: Path, findings: Findings) -> _Folder:
    try:
        files = dataset_files(folder)
        define = next((path for path in folder.iterdir() if path.name.lower() == "define.xml"), None)
    except OSError as error:
        raise ConversionError(f"Cannot read {folder}: {error.strerror}. Give a folder of datasets.") from None
    if not files:
        raise ConversionError(f"{folder} has no XPT or Dataset-JSON file. Give the folder that holds them.")
    package, prefix = _package_around(folder, findings), f"{folder.resolve().name}/"
    parts, unchanged = dict[str, Dataset](), set[str]()
    # Where a dataset is there in both formats, the XPT file is the one that is checked.
    for path in (path for path in files if path.stem.upper() not in parts):
        try:
            data = path.read_bytes()
            if package and package.is_as_written(prefix + path.name, data):
                unchanged.add(prefix + path.name)
            parts[path.stem.upper()] = loading.as_dataset(path.name, read_table(path.name, data))
        except OSError as error:
            findings.add("unreadable-file", path.name, f"{path.name} cannot be read: {error.strerror}")
        except UnreadableFile as error:
            findings.add("unreadable-file", path.name, str(error))
        else:
            _check_file(path, data, findings)
    if package:
        _report_changed_files(package, prefix, unchanged, findings)
    return _Folder(list(parts.values()), compare(define, list(parts.values()), findings) if define else {})


def _package_around(folder: Path, findings: Findings) -> StoredPackage | None:
    """Return the package whose sdtm/ or adam/ this folder is, if any."""
    parent = folder.resolve().parent
    if is_package(parent):
        return StoredPackage(parent)
    if (parent / MANIFEST).exists() and (parent / TRACE).exists():
        findings.add("changed-file", MANIFEST, f"{MANIFEST} is damaged, so no file can be checked against it")
    return None


def _report_changed_files(package: StoredPackage, prefix: str, unchanged: set[str], findings: Findings) -> None:
    """Check the folder's other files against the manifest. A dataset that lost its last rows breaks no other rule."""
    for file in package.manifest["files"]:
        if file not in unchanged and re.fullmatch(rf"{re.escape(prefix)}\w+\.(xpt|json|xml)", file):
            try:
                package.read(file)
            except ConversionError:
                findings.add("changed-file", Path(file).name, f"{file} is gone, or does not match {MANIFEST}")


def _joined_analysis(parts: list[Dataset]) -> dict[str, Dataset]:
    """Join the parts of split ADaM datasets. ADLB1 and ADLB2 are parts of one only if they have the same variables."""
    shapes: dict[str, set[tuple[str, ...]]] = {}
    for part in parts:
        shapes.setdefault(loading.unsplit_name(part), set()).add(tuple(map(str, part.frame)))
    numbered = [p for p in parts if p.name[-1].isdigit() and len(shapes[loading.unsplit_name(p)]) == 1]
    return {part.name: part for part in parts if all(part is not one for one in numbered)} | loading.join_parts(
        numbered
    )


def _sdtm_beside(folder: Path) -> dict[str, Dataset]:
    """Load the SDTM datasets that belong to an ADaM folder, in a package or an eCTD. Their faults are not reported."""
    places = (folder.resolve() / relative for relative in ("../sdtm", "../../../tabulations/sdtm"))
    try:
        return next((loading.join_parts(_read(place, Findings()).parts) for place in places if place.is_dir()), {})
    except ConversionError:
        return {}


def _check_part(part: Dataset, submission: Submission) -> None:
    """Check one file's order of variables and its required variables, which joining a split dataset would hide."""
    alone = Dataset(replace(part.layout, name=loading.unsplit_name(part)), part.frame)
    structure.order(alone, submission)
    for variable in structure.standard_variables(alone) if alone.name != part.name else ():
        if variable.core == "Req" and variable.name not in part.frame:
            submission.report("missing-variable", part, f"{variable.name} is absent")


def _check_file(path: Path, data: bytes, findings: Findings) -> None:
    if path.suffix.lower() != ".xpt":
        return
    if not data.startswith(_VERSION_5):
        findings.add("xpt-limit", path.name, f"{path.name} is not XPT version 5")
    elif data[408:416].decode("latin-1").strip().upper() != path.stem.upper():
        findings.add("xpt-limit", path.name, f"The dataset in {path.name} has another name than the file")
    if len(data) > MAX_FILE_BYTES:
        findings.add("xpt-limit", path.name, f"{path.name} is over 5 GB")
