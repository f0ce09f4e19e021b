"""`fhir2sdtm merge`: their files as they are, ours beside them, and one define.xml."""

import shutil
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from lxml import etree

from converter.errors import ConfigError, ConversionError
from converter.package import dataset_json, loading, xpt
from converter.package.define import STYLESHEET, as_html
from converter.package.folder import read_manifest
from converter.package.merging.define import MergedDefine
from converter.package.merging.document import Document
from converter.package.merging.rows import SHARED, Clash, check_subjects, united
from converter.package.odm import qualified
from converter.running import scratch
from converter.running.clock import now
from converter.sdtm.dataset import Dataset, text
from converter.transport.files import dataset_files
from converter.transport.table import UnreadableFile

_DEFINE, _PAGE = "define.xml", "define.html"


@dataclass
class Merged:
    added: list[str] = field(default_factory=list)
    united: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def merge(package: Path, theirs: Path, out: Path) -> Merged:
    if read_manifest(package) is None:
        raise ConfigError(f"{package} is not a package. Give the folder that holds manifest.json.")
    if any(out.resolve().is_relative_to(folder.resolve()) for folder in (package, theirs)):
        raise ConfigError(f"{out} lies in a folder that is merged, which is never changed. Give a new folder.")
    parent, prefix = out.resolve().parent, f".{out.resolve().name[:100]}.partial-"
    try:
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise ConfigError(f"{out} is not empty. Give a new folder.")
        merging = _Merging(package, theirs)
        scratch.remove_abandoned(parent, prefix)
        with scratch.folder(parent, prefix) as draft:
            merging.write(draft)
            draft.replace(out)
    except OSError as error:
        raise ConversionError(f"Cannot merge {error.filename or out}: {error.strerror}. Check the path.") from None
    except UnreadableFile as error:
        raise ConversionError(f"Cannot merge: {error}. Get a whole copy.") from None
    return merging.result


def _by_name(paths: Iterable[Path]) -> dict[str, list[Path]]:
    """Each dataset's files, the XPT file first."""
    found: dict[str, list[Path]] = {}
    for path in sorted(paths, key=lambda path: (path.stem.upper(), path.suffix.lower() != ".xpt")):
        found.setdefault(path.stem.upper(), []).append(path)
    return found


class _Merging:
    """All that can be refused is settled before anything is written."""

    def __init__(self, package: Path, theirs: Path) -> None:
        self.result, self._theirs, self._sdtm = Merged(), theirs, package / "sdtm"
        listed = (read_manifest(package) or {})["files"]
        our_paths = [package / name for name in listed if name.startswith("sdtm/") and name.endswith((".xpt", ".json"))]
        self._their_files, self._our_files = _by_name(dataset_files(theirs)), _by_name(our_paths)
        if "DM" not in self._their_files:
            raise Clash(f"{theirs} has no DM", "Give the folder that holds the sponsor's SDTM datasets")
        if "DM" in self._our_files:
            raise Clash("the package has a DM of its own", "Convert again with the sponsor's DM in [sponsor]")
        if not self._our_files:
            raise Clash("the package has no dataset", "Check that the subjects have associated persons")
        self._suffixes = [path.suffix.lower() for path in self._their_files["DM"]]
        ours = {name: loading.load(paths[0]) for name, paths in self._our_files.items()}
        check_subjects(loading.joined(list(ours.values())), loading.load(self._their_files["DM"][0]))
        self._check_names(ours)
        shared = [name for name in ours if name in self._their_files]
        self._united = [united(loading.load(self._their_files[n][0]), ours[n], self.result.notes) for n in shared]
        self.result.added, self.result.united = [name for name in ours if name not in shared], shared
        self._define_path = next((path for path in theirs.iterdir() if path.name.lower() == _DEFINE), None)
        self._define = self._merged_define()
        if (package / "adam").is_dir():
            self.result.notes.append("The package's adam/ is not merged.")

    def _check_names(self, ours: dict[str, Dataset]) -> None:
        for name, part in ours.items():
            whole = loading.whole_name(part)
            # A split dataset's name is its domain's, with up to two more characters.
            same = [one for one in self._their_files if one.startswith(whole) and len(one) <= len(whole) + 2]
            if same and not (whole in SHARED and same == [name]):
                advice = "Leave it out of output.subject_domains or output.domains, or take theirs out"
                raise Clash(f"both have {whole}", advice)
            if lacking := set(self._suffixes) - {path.suffix for path in self._our_files[name]}:
                raise Clash(f"theirs are {min(lacking)} files, and the package has none", "Add that to output.formats")

    def _merged_define(self) -> Document | None:
        if self._define_path is None:
            self.result.notes.append(
                "Their folder has no define.xml, so none is written. The package's describes ours."
            )
            return None
        document = Document(self._define_path)
        merged = MergedDefine(document, Document(self._sdtm / _DEFINE))
        for name in self.result.added:
            merged.add(name)
            if ".xpt" not in self._suffixes:
                leaf = document.group(name).find("{*}leaf")
                leaf[0].text = f"{name.lower()}.json"
                leaf.set(qualified("xlink_href"), leaf[0].text)
        for dataset in self._united:
            merged.unite(dataset)
        if any(path.name.lower() == "define.pdf" for path in self._theirs.iterdir()):
            self.result.notes.append("Their define.pdf is copied as it is, and does not list the added datasets.")
        return document

    def write(self, folder: Path) -> None:
        for source in sorted(self._theirs.rglob("*")):  # Without their permissions: an archive is often read-only.
            target = folder / source.relative_to(self._theirs)
            if source.is_dir():
                target.mkdir()
            else:
                shutil.copyfile(source, target)
        for name in self.result.added:
            for source in (path for path in self._our_files[name] if path.suffix in self._suffixes):
                self._put(folder / source.name, source.read_bytes() if source.suffix == ".json" else source)
        for dataset in self._united:
            for path in self._their_files[dataset.name]:
                is_xpt, study = path.suffix.lower() == ".xpt", str(text(dataset, "STUDYID")[0])
                chunks = xpt.chunks(dataset, now()) if is_xpt else dataset_json.chunks(dataset, study, now())
                self._put(folder / path.name, b"".join(chunks))
        if self._define and self._define_path:
            data = etree.tostring(self._define.tree, encoding="UTF-8", xml_declaration=True)
            (folder / self._define_path.name).write_bytes(data)
            page = next((path for path in folder.iterdir() if path.name.lower() == _PAGE), folder / _PAGE)
            page.write_bytes(as_html(data))
            if not (folder / STYLESHEET).exists():
                shutil.copyfile(self._sdtm / STYLESHEET, folder / STYLESHEET)

    def _put(self, path: Path, content: bytes | Path) -> None:
        if isinstance(content, Path):
            shutil.copyfile(content, path)
        else:
            path.write_bytes(self._with_merged_oids(content) if path.suffix.lower() == ".json" else content)

    def _with_merged_oids(self, data: bytes) -> bytes:
        """Dataset-JSON names its definitions in define.xml."""
        if self._define is None:
            return data
        document, version = msgspec.json.decode(data), self._define.version
        group = self._define.group(document["name"])
        items = self._define.items(group)
        document["studyOID"], document["metaDataVersionOID"] = version.getparent().get("OID"), version.get("OID")
        document["itemGroupOID"] = group.get("OID")
        for column in (column for column in document["columns"] if column["name"] in items):
            column["itemOID"] = items[column["name"]][1].get("OID")
        return msgspec.json.encode(document)
