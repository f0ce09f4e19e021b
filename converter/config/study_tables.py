"""Read a study's own tables. All have one form, so audit/unmapped.csv can be filled in and passed back."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from converter.audit.findings import Finding
from converter.config.cells import whole_number
from converter.config.loinc_map import read_loinc_map
from converter.config.spreadsheets import NO_VALUE, SheetSpec, no_value, read_sheet
from converter.config.study import Tables
from converter.errors import ConfigError
from converter.fhir.concepts import Coding
from converter.fhir.systems import TEXT, system_name
from converter.tables.catalogue import table
from converter.terminology import donors, pregnancy
from converter.terminology.codelists import Terminology
from converter.terminology.lookup import ANY_TEXT, NO_STUDY, ONLY_FOR_TEXT, Entry, finer_term, finer_terms, unmapped_key
from converter.terminology.roles import role_named
from converter.text.words import answer_key, plain

MEDDRA_COLUMNS = ("pt_code", "llt", "llt_code", "hlt", "hlt_code", "hlgt", "hlgt_code", "soc", "soc_code")
_MEDDRA_LEVELS = {
    "llt": ("lowest level term", "low level term"),
    "hlt": ("high level term",),
    "hlgt": ("high level group term",),
    "soc": ("system organ class", "primary soc", "primary system organ class"),
}
_PLACEHOLDER = "TERM"  # in the line that a finding offers
_MIN_DIGITS = 4  # of a code that was saved as a number: 250.0 is a code of ICD-9


def _meddra_headings() -> dict[str, Sequence[str]]:
    found: dict[str, Sequence[str]] = {"pt_code": ("pt cd", "preferred term code", "aeptcd", "mhptcd")}
    for level, others in _MEDDRA_LEVELS.items():
        names = (level, *others, f"ae{level}", f"mh{level}")
        found[level] = [f"{name} {ending}" for ending in ("", "name", "term") for name in names]
        found[f"{level}_code"] = [f"{name} {ending}" for ending in ("code", "cd") for name in names]
    return found


_COLUMNS: dict[str, Sequence[str]] = {
    "table": (),
    "system": ("code system",),
    "code": ("local code", "source code"),
    "text": ("verbatim", "reported term", "verbatim term", "aeterm", "mhterm", "arm"),
    "term": (
        *("srel", "role", "relationship", "pt", "preferred term", "decod", "testcd", "test code", "unit"),
        *("pt name", "pt term", "preferred term name", "aedecod", "mhdecod", "armcd"),
    ),
    "domain": (),
    "name": ("test", "test name"),
    "category": (),
    "specimen": (),
    "standard_unit": (),
    ONLY_FOR_TEXT: (),
    **_meddra_headings(),
}
_FURTHER_COLUMNS: dict[str, dict[str, Sequence[str]]] = {
    "prespecified": {"set": ("value set",)},
    "terms": {"set": ("value set",), "item": ()},
}
# Tables whose terms must be among those that the built-in table or a closed codelist has.
_CLOSED = {
    "sex": "SEX",
    "race": "RACE",
    "ethnicity": "ETHNIC",
    "age_units": "AGEU",
    "severity": "AESEV",
    "outcome": "OUT",
    "action": "ACN",
    "seriousness": "NY",
    "answers": "NY",
    "fasting": "NY",
    "expectation": "NY",
    "substance_use": "NY",
}
_OPEN = (
    "history",
    "causality",
    "grade",
    "results",
    "interpretation",
    "specimens",
    "routes",
    "forms",
    "positions",
    "frequencies",
    "locations",
    "methods",
    "specimen_conditions",
    "verification",
    "precision",
)
_OWN_KEY = ("relationships", "meddra", "prespecified", "tests", "units", "arms")
STUDY_TABLES = (*_OWN_KEY, *_CLOSED, *_OPEN, pregnancy.TABLE, donors.TABLE, "scores")  # A study can add to these.


def form_of(key: str) -> SheetSpec:
    return SheetSpec(
        _COLUMNS | _FURTHER_COLUMNS.get(key, {}),
        ("table", "term") if key == "terms" else ("term",),
        headerless=key == "prespecified",
        not_read=("display", "count", "suggestions"),
        verbatim=("code", "term"),
    )


def study_entries(
    tables: Tables, terminology: Terminology, test_domains: Sequence[str], notes: list[Finding]
) -> dict[str, list[Entry]]:
    """The rows of each of the study's tables, by table name. `test_domains` are those that a test may be in."""
    entries: dict[str, dict[tuple[str, ...], Entry]] = {}
    for key in (*_OWN_KEY, "terms"):
        path: Path | None = getattr(tables, key)
        if path is None:
            continue
        if key == "tests" and (published := read_loinc_map(path, notes)) is not None:
            entries[key] = {("loinc", entry["code"]): entry for entry in published}
            continue
        rows = read_sheet(path, form_of(key), notes)
        # NA is sodium's code, and a term of NY. Where it stands in other places too, it is R's empty cell.
        has_na = any(note.where in path.name and note.at("") == no_value("NA") for note in notes)
        for line, row in rows:
            name = row.pop("table").lower() or key
            if row["term"] in NO_VALUE and (row["term"] != "NA" or has_na or _CLOSED.get(name) != "NY"):
                notes.append(no_value(row["term"]).at(path.name))
                row["term"] = ""
            if row["code"] in NO_VALUE and row["text"] and not row["system"] and (has_na or row["code"] != "NA"):
                row["code"] = ""
            if (key != "terms" and name != key) or not (
                row["term"] or (name == "prespecified" and (row["code"] or row["set"]))
            ):
                continue  # Another table's row, or one that is not filled in yet.
            try:
                entry = checked_entry(name, row, terminology, test_domains)
                code = plain(entry["code"]) if entry["system"] == TEXT and name != "units" else entry["code"]
                asked = unmapped_key(name, Coding(entry["system"], entry["code"]), entry[ONLY_FOR_TEXT])
                matched: tuple[str, ...] = asked if entry[ONLY_FOR_TEXT] else (system_name(entry["system"]), code)
                if name == "scores":  # An answer can have another number in each item.
                    answer = answer_key(entry["code"]) if entry["system"] == TEXT else code
                    matched = (system_name(entry["system"]), answer, entry["item"])
                known = entries.setdefault(name, {}).setdefault(matched, entry)
                if _given(name, known) != _given(name, entry) and name != "prespecified":
                    raise ValueError(f"{entry['code']!r} already has the term {_given(name, known)!r}")
                if name == "prespecified" and entry["set"] != known["set"]:  # A term can have several sets.
                    entries[name].setdefault((*matched, entry["set"]), entry)
                if name == "prespecified" and row["term"]:
                    entries[name].setdefault((TEXT, plain(row["term"])), entry | {"system": TEXT, "code": row["term"]})
            except ValueError as error:
                raise ConfigError(f"{path}, row {line}: {error}. Correct the row and run again.") from None
    for name, by_code in entries.items():
        _refuse_hidden_answers(name, by_code)
    return {name: list(by_code.values()) for name, by_code in entries.items()}


def _refuse_hidden_answers(name: str, entries: dict[tuple[str, ...], Entry]) -> None:
    """Refuse an answer for a code beside some words, where a row for the whole code says otherwise."""
    for answer in (entry for entry in entries.values() if entry.get(ONLY_FOR_TEXT) and entry["system"] != TEXT):
        rule = entries.get((system_name(answer["system"]), answer["code"]), answer)
        if _given(name, rule) != _given(name, answer):
            raise ConfigError(
                f"The {name} table gives {answer['code']!r} the term {_given(name, rule)!r} everywhere, and "
                f"{_given(name, answer)!r} beside {answer[ONLY_FOR_TEXT]!r}. To keep both, write {ANY_TEXT} under "
                f"{ONLY_FOR_TEXT} in the first row."
            )


def _given(name: str, entry: Entry) -> str:
    return finer_term(name, entry) or entry["term"]


def checked_entry(name: str, row: Entry, terminology: Terminology, test_domains: Sequence[str]) -> Entry:
    """A study's row in the form of the built-in table. Raises ValueError, with the reason, for a wrong row."""
    if name not in STUDY_TABLES:
        raise ValueError(f"there is no table {name!r}; the tables are {', '.join(STUDY_TABLES)}")
    if row["term"] == _PLACEHOLDER:
        raise ValueError(f"{_PLACEHOLDER} only marks the place for the term that you choose")
    if name == "prespecified":
        row["set"] = row.get("set", "").removeprefix("set:").strip()
        if row["set"] and not row["term"]:
            raise ValueError(f"the set {row['set']!r} needs a term, which becomes MHTERM")
    row |= {column: whole_number(row[column]) for column in MEDDRA_COLUMNS if column.endswith("_code")}
    if re.fullmatch(rf"\d{{{_MIN_DIGITS},}}[.,]0", row["code"]):
        row["code"] = whole_number(row["code"])
    if not row["code"] or row["system"].lower() == TEXT:
        words = row["code"] or row["text"] or (row["term"] if name == "prespecified" else "")
        if not words:
            raise ValueError("it needs a code or a text")
        row |= {"system": TEXT, "code": words}
        row[ONLY_FOR_TEXT] = words if row[ONLY_FOR_TEXT] == ANY_TEXT else row[ONLY_FOR_TEXT]
    if name == "relationships":
        return row | {"role": role_named(row["term"])}
    if name == "scores":
        if not re.fullmatch(r"-?[0-9]{1,15}([.,][0-9]{1,15})?", row["term"]):
            raise ValueError("the term must be the number that the answer counts as")
        if not row.get("item"):
            raise ValueError("the column item needs a QSTESTCD, a QSCAT, or * for every question")
        return row | {"term": row["term"].replace(",", "."), "item": row["item"].upper(), ONLY_FOR_TEXT: ""}
    if name == "history":  # The term is what the code denies.
        return row | {"meaning": "absent", "display": row["code"]}
    if name == pregnancy.TABLE:
        row["term"] = row["term"].upper()
        if row["term"] not in pregnancy.STUDY_TERMS:
            raise ValueError(f"the term must be one of {', '.join(pregnancy.STUDY_TERMS)}")
    if name == donors.TABLE:
        row["term"] = row["term"].upper()
        row["system"] = donors.EXTENSION if row["system"].lower() == donors.EXTENSION else row["system"]
        donors.check_row(row["system"], row["term"])
    if name == "arms" and not re.fullmatch(r"[ -~]{1,20}", row["term"]):
        raise ValueError("an arm's code has up to 20 ASCII characters")
    if name == "tests":
        return _test(row, terminology, test_domains)
    for column in MEDDRA_COLUMNS if name == "meddra" else ():
        if column.endswith("_code") and row[column] and not row[column].isdecimal():
            raise ValueError(f"{column} is not a number with all its digits")
    if name in _CLOSED:
        row["term"] = row["term"].upper()
        if row["term"] not in (allowed := (*terminology.codelists[_CLOSED[name]].terms, *finer_terms(name))):
            raise ValueError(f"the term must be one of {', '.join(allowed)}")
        meaning = finer_terms(name).get(row["term"], {"occurred": row["term"]})
        return dict.fromkeys(NO_STUDY.rows(name)[0], "") | row | meaning
    return row


def _test(row: Entry, terminology: Terminology, test_domains: Sequence[str]) -> Entry:
    term, domain = row["term"].upper(), row["domain"].upper().removeprefix("AP")
    if not domain:
        homes = [home for home in test_domains if term in terminology.test_names(home)]
        domain = homes[0] if len(homes) == 1 else ""
    if domain not in test_domains:
        raise ValueError(f"the domain must be one of {', '.join(test_domains)}")
    # A domain with no test code, such as SU, is told its substance.
    if not any(variable["variable"] == f"{domain}TESTCD" for variable in table(f"datasets/{domain.lower()}")):
        return row | {"domain": domain, "term": "", "category": term}
    if not re.fullmatch(r"[A-Z][A-Z0-9_]{0,7}", term):
        raise ValueError("a test code has up to 8 letters, digits or underscores, and starts with a letter")
    if item := _instrument_items().get(term) if domain == "QS" else None:
        row = row | {column: row[column] or item[column] for column in ("name", "category")}
    return row | {"term": term, "domain": domain}


@cache
def _instrument_items() -> dict[str, Entry]:
    """The built-in questionnaire items by test code, each with CDISC's name and instrument."""
    return {row["term"]: row for row in NO_STUDY.rows("tests") if row["domain"] == "QS"}
