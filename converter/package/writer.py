"""Write a conversion to disk as a package: datasets, Define-XML, audit files, the report and the manifest."""

import hashlib
import json
from collections.abc import Callable, Iterable
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from converter import __version__
from converter.audit import finding_places, ledger, trace
from converter.characters import writable_bytes
from converter.config.study import dataset_formats
from converter.linkage.model import AttritionStep
from converter.package import csvfiles, dataset_json, define, ped, unmapped_codes, xpt
from converter.package.contents import ELEMENT_COLUMNS, FINDING_COLUMNS, Conversion
from converter.package.folder import FORMAT_VERSION, MANIFEST, REVIEW, TOOL, staged
from converter.privacy import free_text
from converter.runtime.clock import now
from converter.runtime.pools import in_background
from converter.sdtm import review
from converter.sdtm.dataset import with_common_lengths
from converter.sdtm.pregnancies import Delivery, LinkageRate, linkage_rates

_Files = dict[str, Iterable[bytes | memoryview]]  # each file's chunks, by its path in the package


def write_package(conversion: Conversion, folder: Path, report: Callable[[Conversion], str]) -> None:
    created = now()
    with staged(folder) as draft:

        def write_records() -> dict[str, str]:
            page = writable_bytes(report(conversion))
            return _write_all(draft, _audit_files(conversion) | {"report.html": [page]})

        with in_background(write_records, in_a_process=conversion.uses_processes) as records:
            digests = _write_all(draft, _dataset_files(conversion, created)) | records()
        manifest = _manifest(conversion) | {"created": created.isoformat(), "files": dict(sorted(digests.items()))}
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2, default=_plain) + "\n", "ascii", newline="\n")


def _write_all(folder: Path, files: _Files) -> dict[str, str]:
    """Write the files, and return each one's SHA-256."""
    return {name: _write(folder / name, chunks) for name, chunks in files.items()}


def _write(path: Path, chunks: Iterable[bytes | memoryview]) -> str:
    path.parent.mkdir(exist_ok=True)
    digest = hashlib.sha256()
    with path.open("wb") as file:
        for chunk in chunks:
            digest.update(chunk)
            file.write(chunk)
    return digest.hexdigest()


def _dataset_files(conversion: Conversion, created: datetime) -> _Files:
    config, output, files = conversion.config, conversion.config.output, _Files()
    formats = dataset_formats(output)
    widened = with_common_lengths([*conversion.sdtm.values(), *conversion.adam.values()])
    for folder, datasets in (("sdtm", conversion.sdtm), ("adam", conversion.adam)):
        limit = output.max_xpt_bytes if "xpt" in formats else 2**62
        parts = [part for name in datasets for part in xpt.split(widened[name], limit)]
        for part in parts:
            if "xpt" in formats:
                files[f"{folder}/{part.name.lower()}.xpt"] = xpt.chunks(part, created)
            if "json" in formats:
                files[f"{folder}/{part.name.lower()}.json"] = dataset_json.chunks(part, conversion.study_id, created)
        if parts:
            writer = define.Define(conversion.study_id, config, conversion.terminology, created, folder == "adam")
            if writer.is_analysis:
                writer.extraction_dates, writer.data_range = conversion.extraction_dates, conversion.data_range
            document, stylesheet = writer.document(parts), define.defineutils_file("definehtml", define.STYLESHEET)
            files[f"{folder}/define.xml"] = [document]
            files[f"{folder}/define.html"] = [define.as_html(document)]
            files[f"{folder}/{define.STYLESHEET}"] = [stylesheet.read_bytes()]
    if conversion.pedigree is not None:
        files["pedigree/pedigree.ped"] = ped.chunks(conversion.pedigree)
    return files


def _audit_files(conversion: Conversion) -> _Files:
    listed, traced = conversion.ledger, conversion.trace
    places = finding_places.frames(conversion.findings, conversion.row_sources)
    attrition = _as_texts(conversion.attrition, AttritionStep._fields)
    optional = dict(conversion.changes.frames()) if conversion.changes else {}
    optional |= {name.removesuffix(".csv"): frame for name, frame in conversion.form_items.items()}
    if conversion.value_sets:
        optional["value_sets"] = conversion.value_sets_frame()
    if conversion.deliveries:
        optional["linkage"] = _as_texts(linkage_rates(conversion.deliveries), LinkageRate._fields)
        optional["mother-infant"] = _as_texts(conversion.deliveries, Delivery._fields)
    return {f"audit/{name}.csv": csvfiles.chunks(frame.columns, [frame]) for name, frame in optional.items()} | {
        "audit/ledger.csv": csvfiles.chunks(ledger.COLUMNS, listed.frames(), listed.is_ascii(*ledger.COLUMNS[1:])),
        "audit/trace.csv": csvfiles.chunks(
            trace.COLUMNS, traced.frames(conversion.sdtm | conversion.adam), traced.is_ascii()
        ),
        "audit/findings.csv": csvfiles.chunks(FINDING_COLUMNS, [conversion.findings_frame()]),
        "audit/finding-places.csv": csvfiles.chunks(finding_places.COLUMNS, places),
        "audit/elements.csv": csvfiles.chunks(ELEMENT_COLUMNS, [conversion.elements_frame()]),
        "audit/unmapped.csv": csvfiles.chunks(unmapped_codes.COLUMNS, [conversion.unmapped_frame]),
        "audit/free-text.csv": csvfiles.chunks(
            free_text.COLUMNS, [free_text.listing(conversion.sdtm, conversion.terminology)]
        ),
        "audit/attrition.csv": csvfiles.chunks(attrition.columns, [attrition]),
        REVIEW: csvfiles.chunks(review.COLUMNS, [conversion.review]),
    }


def _as_texts(rows: Iterable[tuple[object, ...]], names: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame([tuple(map(str, row)) for row in rows], columns=list(names))


def _plain(value: object) -> str:
    """Turn a setting into text for the manifest. A path becomes its file name, so that no local folder is shown."""
    return value.name if isinstance(value, Path) else str(value)


def _manifest(conversion: Conversion) -> dict[str, Any]:
    config = conversion.config
    settings = config.model_dump(exclude={"server", "servers", "sites"}) | {"sites": sorted(config.sites)}
    return {
        "format_version": FORMAT_VERSION,
        "tool": TOOL,
        "tool_version": __version__,
        "study_id": conversion.study_id,
        "terminology_version": conversion.terminology.release,
        "cohort": conversion.cohort,
        "extraction_dates": conversion.extraction_dates,
        "source_data_range": conversion.data_range,
        "sources": conversion.ledger.source_count,
        "completeness": {
            kind: {
                "counted": found.counted,
                "arrived": found.arrived,
                "status": found.status,
                "reasons": [doubt.reason for doubt in found.doubts],
            }
            for kind, found in conversion.completeness.items()
        },
        "configuration": settings,
        "counts": conversion.counts,
    }
