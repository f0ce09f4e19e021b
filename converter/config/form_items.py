"""Read the table that says what each item of a form about relatives holds."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from converter.audit.findings import Finding
from converter.config.associated import known_terms, nearest_term
from converter.config.spreadsheets import SheetSpec, read_sheet
from converter.config.study import Config
from converter.errors import ConfigError
from converter.terminology import roles
from converter.terminology.codelists import Terminology
from converter.terminology.lookup import Entry
from converter.text.words import plain

RELATIONSHIP, NAME, SEX, BIRTH_DATE, AGE = "relationship", "name", "sex", "birth date", "age"
DECEASED, LIVING, AGE_AT_DEATH, CAUSE_OF_DEATH = "deceased", "living", "age at death", "cause of death"
CONDITION, AGE_AT_ONSET, OCCURRENCE = "condition", "age at onset", "occurrence"
RACE, ETHNICITY, TWIN, ADOPTED = "race", "ethnicity", "twin", "adopted"
ILLNESSES = (CONDITION, OCCURRENCE, CAUSE_OF_DEATH)
_OF_THE_PERSON = (NAME, SEX, BIRTH_DATE, AGE, RACE, ETHNICITY, TWIN, ADOPTED)
_HOLDS = (RELATIONSHIP, *_OF_THE_PERSON, DECEASED, LIVING, AGE_AT_DEATH, *ILLNESSES, AGE_AT_ONSET)
_READ = {"link_id": (), "holds": (), "relationship": ("srel",), "term": ()}
_SHOWN = ("question", "group")  # in the table that a package offers to be filled in
COLUMNS = (*_READ, *_SHOWN)
_SPEC = SheetSpec(_READ, ("link_id", "holds"), not_read=_SHOWN, verbatim=("link_id",))


class FormItem(NamedTuple):
    holds: str
    role: str = ""  # of the relative whom the item is always about
    term: str = ""  # what an occurrence asks


ItemsTable = dict[str, FormItem]  # by linkId


def read_form_items(
    config: Config, terminology: Terminology, own_relationships: Iterable[Entry], notes: list[Finding]
) -> dict[str, ItemsTable]:
    """The table of each [[questionnaires]] entry that has one, by the entry's url.

    A form that is about its source or author has an empty one: it tells of no relative of its subject.
    """
    others = {entry.url: ItemsTable() for entry in config.questionnaires if entry.about != "subject"}
    paths = {entry.url: entry.items for entry in config.questionnaires if entry.items}
    if not paths:
        return others
    terms = known_terms(config, own_relationships).union(terminology.codelists["RELSUB"].terms)
    return others | {url: _table(path, terms, notes) for url, path in paths.items()}


def _table(path: Path, srel_terms: set[str], notes: list[Finding]) -> ItemsTable:
    items, lines = ItemsTable(), dict[str, int]()
    for line, row in read_sheet(path, _SPEC, notes):
        if not (row["holds"] or row["relationship"] or row["term"]):
            continue  # It is not filled in.
        try:
            if not row["link_id"]:
                raise ValueError("link_id is empty")
            if (first := lines.setdefault(row["link_id"], line)) != line:
                raise ValueError(f"the link_id {row['link_id']!r} is in row {first} too")
            items[row["link_id"]] = _item(row, srel_terms)
        except ValueError as error:
            where = f"questionnaires.items: {path}, row {line}"
            raise ConfigError(f"{where}: {error}. Correct the row and run again.") from None
    if not items:
        raise ConfigError(f"questionnaires.items: {path} maps no item. Fill in holds, or remove items from the entry.")
    return items


def _item(row: dict[str, str], srel_terms: set[str]) -> FormItem:
    holds, srel = plain(row["holds"].replace("_", " ")), " ".join(row["relationship"].upper().split())
    if holds not in _HOLDS:
        raise ValueError(f"holds is {row['holds']!r}, and must be one of {', '.join(_HOLDS)}")
    if srel and holds == RELATIONSHIP:
        raise ValueError("the item's answer is the relationship, so the column relationship must be empty")
    if srel and srel not in srel_terms:
        raise ValueError(f"{srel} is no SREL term. The nearest is {nearest_term(srel, srel_terms)}")
    if holds == OCCURRENCE and not row["term"]:
        raise ValueError("an occurrence needs a term, which becomes MHTERM")
    if row["term"] and holds not in (OCCURRENCE, AGE_AT_ONSET):
        raise ValueError(f"only an {OCCURRENCE} and its {AGE_AT_ONSET} have a term")
    return FormItem(holds, srel and roles.role_named(srel), row["term"])
