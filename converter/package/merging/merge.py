"""`fhir2sdtm merge`: copy the sponsor's folder, add a package's datasets, and write one define.xml for both."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from converter.errors import ConfigError, ConversionError
from converter.package import loading
from converter.package.define import STYLESHEET, as_html, defineutils_file
from converter.package.merging import appending
from converter.package.merging.define import DefineDocument, MergedDefine
from converter.package.merging.rows import SHARED, MergeConflict, check_subjects, rows_to_add
from converter.package.stored import StoredPackage
from converter.runtime.output_folder import replacing
from converter.sdtm.dataset import Dataset
from converter.transport import dataset_json_reader
from converter.transport.files import dataset_files, read_table
from converter.transport.table import DatasetFile, UnreadableFile

_DEFINE, _PAGE = "define.xml", "define.html"


@dataclass
class MergeResult:
    """The datasets that were added, those of the sponsor's that both had (`united`), and notes for the user."""

    added: list[str] = field(default_factory=list)
    united: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def merge(package: Path, theirs: Path, out: Path) -> MergeResult:
    ours = StoredPackage(package)
    _check_outside(package, out)
    try:
        copied = list(_contents(theirs, out))
        _check_empty(out)
        merging = _MergePlan(ours, theirs)
        with replacing(out, _check_empty) as draft:
            for source in copied:  # Without their permissions: an archive is often read-only.
                target = draft / source.relative_to(theirs)
                if source.is_dir():
                    target.mkdir()
                else:
                    shutil.copyfile(source, target)
            for name, data in merging.files():
                (draft / name).write_bytes(data)
    except OSError as error:
        raise ConversionError(f"Cannot merge {error.filename or out}: {error.strerror}. Check the path.") from None
    except UnreadableFile as error:
        raise ConversionError(f"Cannot merge: {error}. Ask the sponsor for a whole and valid file.") from None
    return merging.result


def _check_empty(out: Path) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ConfigError(f"{out} is not empty. Give a new folder.")


def _check_outside(folder: Path, out: Path) -> None:
    if out.resolve().is_relative_to(folder.resolve()):
        raise ConfigError(f"{out} lies in a folder that is merged, which is never changed. Give a new folder.")


def _contents(folder: Path, out: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield each file and folder under `folder`, following symbolic links. A loop or a broken link is an error."""
    if any(one.is_relative_to(folder.resolve()) for one in above):
        raise MergeConflict(f"{folder} is a link to a folder that holds it", "Remove the link")
    _check_outside(folder, out)
    for path in sorted(folder.iterdir()):
        if not path.is_dir() and not path.is_file():
            raise MergeConflict(f"{path} is a broken link, or no ordinary file", "Mend it or remove it")
        yield path
        if path.is_dir():
            yield from _contents(path, out, (*above, folder.resolve()))


class _MergePlan:
    """Checks that a package can be merged, and prepares the files that the merge adds to the sponsor's or changes."""

    def __init__(self, package: StoredPackage, theirs: Path) -> None:
        self.result, self._package = MergeResult(), package
        self._their_names = {path.name.lower(): path for path in theirs.iterdir()}
        self._their_files: dict[str, list[Path]] = {}
        for path in dataset_files(theirs):
            self._their_files.setdefault(path.stem.upper(), []).append(path)
        if "DM" not in self._their_files:
            raise MergeConflict(f"{theirs} has no DM", "Give the folder that holds the sponsor's SDTM datasets")
        if "DM" in package.dataset_files:
            raise MergeConflict("the package has a DM of its own", "Convert again with the sponsor's DM in [sponsor]")
        if not package.dataset_files:
            raise MergeConflict("the package has no dataset", "Check that the subjects have associated persons")
        # The sponsor's DM files, by suffix. They show which formats the submission uses.
        self._their_dm = {path.suffix.lower(): path.read_bytes() for path in self._their_files["DM"]}
        ours = {name: package.dataset(name) for name in sorted(package.dataset_files)}
        first = self._their_files["DM"][0]
        dm = read_table(first.name, self._their_dm[first.suffix.lower()])
        check_subjects(loading.join_parts(list(ours.values())), loading.as_dataset(first.name, dm))
        self._check_names(ours)
        self.result.added = [name for name in ours if name not in self._their_files]
        self.result.united = [name for name in ours if name in self._their_files]
        self._define = self._merged_define()
        self._united = dict(file for name in self.result.united for file in self._unite(ours[name]))
        self.result.notes = list(dict.fromkeys([*self.result.notes, *self._notes_on_files(dm)]))

    def _check_names(self, ours: dict[str, Dataset]) -> None:
        for name, part in ours.items():
            whole = loading.unsplit_name(part)
            # A split dataset's name is its domain's, with up to two more characters.
            same = [one for one in self._their_files if one.startswith(whole) and len(one) <= len(whole) + 2]
            if same and not (whole in SHARED and same == [name]):
                advice = "Leave it out of output.subject_domains or output.domains, or take theirs out"
                if whole in SHARED:
                    advice = "It can be united only where each side has it in one file, under its own name"
                raise MergeConflict(f"both have {whole}", advice)
            for suffix in () if same else self._their_dm:
                if (source := _our_file(name, suffix)) not in self._package.dataset_files[name]:
                    advice = f'Add "{source.rpartition(".")[2]}" to output.formats'
                    raise MergeConflict(f"theirs are {suffix} files, and the package has none", advice)
                if taken := self._their_names.get(name.lower() + suffix):
                    raise MergeConflict(f"their {taken.name} is no dataset, and ours needs its name", "Rename it")

    def _merged_define(self) -> MergedDefine | None:
        if _DEFINE not in self._their_names:
            self.result.notes.append(
                "Their folder has no define.xml, so none is written. The package's describes ours."
            )
            return None
        theirs = DefineDocument(self._their_names[_DEFINE], self._their_names[_DEFINE].read_bytes())
        ours = DefineDocument(self._package.folder / "sdtm" / _DEFINE, self._package.read(f"sdtm/{_DEFINE}"))
        merged = MergedDefine(theirs, ours, self.result.notes)
        for name in self.result.added:
            merged.add(name, name.lower() + next(iter(self._their_dm)))
        return merged

    def _unite(self, ours: Dataset) -> Iterator[tuple[str, bytes]]:
        """Yield each of the sponsor's files of this dataset, with the package's rows appended.

        Where the dataset is there in several formats, define.xml is updated from the first.
        """
        item_oids = None
        for path in self._their_files[ours.name]:
            content = read_table(path.name, data := path.read_bytes())
            added = rows_to_add(loading.as_dataset(path.name, content), ours, self.result.notes)
            if added.frame.empty:
                continue
            if content.version == "1.0":
                raise MergeConflict(
                    f"their {path.name} is Dataset-JSON 1.0, and needs rows of ours", "Convert it to 1.1"
                )
            if item_oids is None:
                item_oids = self._define.unite(added) if self._define else {}
            try:
                if content.version == "1.1":
                    yield path.name, appending.json_with_rows(data, added, item_oids, path.suffix.lower())
                else:
                    yield path.name, appending.xpt_with_rows(data, content, added)
            except UnicodeEncodeError as error:
                what = f"their {path.name} is not UTF-8, and cannot hold {error.object[error.start]!r}"
                raise MergeConflict(what, 'Convert with output.encoding = "ascii"') from None

    def _notes_on_files(self, dm: DatasetFile) -> Iterator[str]:
        package = self._package
        for path in sorted((package.folder / "sdtm").iterdir()):
            if f"sdtm/{path.name}" not in package.manifest["files"] and not path.name.startswith("."):
                yield f"The package's sdtm/{path.name} is not in its manifest, and is left out. Put it in their folder."
        if (package.folder / "adam").is_dir():
            yield "The package's adam/ is not merged."
        for name, path in sorted(self._their_names.items()) if self._define else ():
            if name == _PAGE:
                yield f"Their {path.name} is made again from the merged define.xml."
            elif name.startswith("define") and name.endswith((".pdf", ".html")):
                yield f"Their {path.name} is copied as it is, and does not list the added datasets."
        if ".json" in self._their_dm and ".xpt" in self._their_dm:  # `dm` was read from the XPT file.
            dm = read_table("dm.json", self._their_dm[".json"])
        if dm.version == "1.0":
            yield "Their files are Dataset-JSON 1.0, and the added ones are 1.1."

    def files(self) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the bytes of each file that is new or changed."""
        for name in self.result.added:
            for suffix, their_dm in self._their_dm.items():
                data = self._package.read(_our_file(name, suffix))
                if suffix != ".xpt":
                    document = dataset_json_reader.document(data)
                    if self._define:
                        self._define.set_oids(document.content)
                    data = appending.json_file(document, suffix, like=their_dm)
                yield name.lower() + suffix, data
        yield from self._united.items()
        if self._define:
            yield self._their_names[_DEFINE].name, (data := self._define.as_bytes())
            yield self._their_names.get(_PAGE, Path(_PAGE)).name, as_html(data)
            if STYLESHEET not in self._their_names:
                yield STYLESHEET, defineutils_file("definehtml", STYLESHEET).read_bytes()


def _our_file(name: str, their_suffix: str) -> str:
    """Return the package's file from which to make one with this suffix. Each JSON form is made from the .json."""
    return f"sdtm/{name.lower()}.{'xpt' if their_suffix == '.xpt' else 'json'}"
