"""Check a folder of SDTM datasets, whoever wrote it."""

from dataclasses import replace
from pathlib import Path

from converter.audit.findings import Finding, Findings
from converter.checks import check, structure
from converter.checks.define import compare
from converter.checks.submission import Submission
from converter.config.terminology import load_terminology
from converter.errors import ConversionError
from converter.package import loading
from converter.sdtm.dataset import Dataset

MAX_FILE_BYTES = 5_000_000_000
_VERSION_5 = b"HEADER RECORD*******LIBRARY HEADER"


def validate(folder: Path, terminology: Path | None = None) -> tuple[list[str], list[Finding]]:
    """The datasets that were checked, and the findings. A package's own folder stands for its sdtm/."""
    codelists, findings = load_terminology(terminology), Findings()
    folder = folder / "sdtm" if (folder / "sdtm").is_dir() else folder
    try:
        files = loading.dataset_files(folder)
        define = next((path for path in folder.iterdir() if path.name.lower() == "define.xml"), None)
    except OSError as error:
        raise ConversionError(f"Cannot read {folder}: {error.strerror}. Give a folder of datasets.") from None
    if not files:
        raise ConversionError(f"{folder} has no XPT or Dataset-JSON file. Give the folder that holds them.")
    parts: dict[str, Dataset] = {}
    # Where a dataset is there in both formats, the XPT file is the one that is checked.
    for path in sorted(files, key=lambda path: path.suffix.lower() != ".xpt"):
        if path.stem.upper() not in parts:
            try:
                parts[path.stem.upper()] = loading.load(path)
            except loading.UnreadableFile as error:
                findings.add("unreadable-file", path.name, str(error))
            else:
                _check_file(path, findings)
    declared = compare(define, list(parts.values()), findings) if define else {}
    datasets = loading.joined(list(parts.values()))
    check(datasets, codelists, findings, declared)
    for part in parts.values():  # Joining the parts of a split dataset hides what one of them lacks.
        alone = Dataset(replace(part.layout, name=loading.whole_name(part)), part.frame)
        submission = Submission(datasets, codelists, findings, declared)
        structure.order(alone, submission)
        for variable in structure.standard_variables(alone) if alone.name != part.name else ():
            if variable.core == "Req" and variable.name not in part.frame:
                submission.report("missing-variable", part, f"{variable.name} is absent")
    return sorted(datasets), findings.listed()


def _check_file(path: Path, findings: Findings) -> None:
    if path.suffix.lower() != ".xpt":
        return
    with path.open("rb") as file:
        header = file.read(416)
    if not header.startswith(_VERSION_5):
        findings.add("xpt-limit", path.name, f"{path.name} is not XPT version 5")
    elif header[408:].decode("latin-1").strip().upper() != path.stem.upper():
        findings.add("xpt-limit", path.name, f"The dataset in {path.name} has another name than the file")
    if path.stat().st_size > MAX_FILE_BYTES:
        findings.add("xpt-limit", path.name, f"{path.name} is over 5 GB")
