"""Read value sets from a table of codes, prefixes, ranges, texts and exclusions."""

import re
from pathlib import Path

from converter.audit.findings import Finding
from converter.config.cells import whole_number
from converter.config.spreadsheets import SheetSpec, read_sheet
from converter.errors import ConfigError
from converter.fhir.systems import TEXT
from converter.terminology.value_sets import (
    ANY_CLASSIFICATION,
    ANY_SYSTEM,
    DIGITS,
    NDC,
    CodeSystem,
    SetMember,
    code_system,
    compared,
    exact,
    short_names,
)
from converter.text.words import plain

VALUE_SET_TABLE = SheetSpec(
    {
        "name": ("set", "set name", "value set", "value set name"),
        "system": ("code system", "coding system", "vocabulary"),
        "code": ("codes",),
        "text": (),
        "exclude": ("excluded", "exclusion"),
    },
    ("name",),
    not_read=("display", "description", "comment", "note", "Display", "Description", "Comment", "Note"),
)
_YES, _NO = ("y", "yes", "true", "1", "x"), ("", "n", "no", "false", "0")
_DASH = re.compile(r"\s*[-\u2010-\u2015\u2212]\s*")
_CLASS_CODE = re.compile(r"[A-Z0-9]+")
# With no system, a dash makes a range only between codes that look like ICD's or ATC's. 718-7 is a code of LOINC.
_LOOKS_LIKE_A_CLASS = re.compile(r"[A-Z]\d[0-9A-Z][0-9A-Z.]*\*?|\d{3}(\.\d\d?)?\*?", re.IGNORECASE)
_AS_A_NUMBER = re.compile(r"\d([.,]\d+)?E\+\d+|\d[.,]\d+E\d\d", re.IGNORECASE)
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_AS_A_DATE = re.compile(
    rf"\d{{4}}-\d\d-\d\d([T ].*)?|\d\d?[/.]\d\d?[/.]\d{{4}}|\d\d?/\d\d?/\d\d|\d\d?-{_MONTH}(-\d+)?|{_MONTH}-\d+",
    re.IGNORECASE,
)
_AS_TEXT = "Format the column as text, and enter the code again"
_EXCEL_DIGITS = 15  # Excel keeps so many digits of a number.


def read_value_set_table(path: Path, notes: list[Finding]) -> dict[str, list[SetMember]]:
    sets: dict[str, list[SetMember]] = {}
    for line, row in read_sheet(path, VALUE_SET_TABLE, notes):
        if not any(row.values()):
            continue
        try:
            if not row["name"]:
                raise ValueError("it has no name. Write the name of its set in every row")
            sets.setdefault(row["name"], []).extend(_members(row))
        except ValueError as error:
            raise ConfigError(f"{path}, row {line}: {error}.") from None
    return sets


def _members(row: dict[str, str]) -> list[SetMember]:
    """What a row includes or excludes. Raises ValueError, with the cause and the next step, for a wrong row."""
    if row["exclude"].lower() not in (*_YES, *_NO):
        raise ValueError(f"exclude is {row['exclude']!r}. Write Y, or leave it empty")
    is_excluded, code = row["exclude"].lower() in _YES, row["code"]
    if not code or row["system"].lower() == TEXT:
        words = code or row["text"]
        if not re.search(r"[^\W\d_]", words):
            raise ValueError("it has neither a code nor a text with words. Fill one in, or remove the row")
        if "*" in words:
            raise ValueError(f"a text matches whole words, so {words!r} cannot have a *. Give each word form a row")
        return [SetMember(TEXT, plain(words), "", is_excluded)]
    if _AS_A_DATE.fullmatch(code) or _AS_A_NUMBER.fullmatch(whole_number(code)):
        raise ValueError(f"a spreadsheet has turned the code into the number or date {code}. {_AS_TEXT}")
    members = _of_system(code, _system(row["system"])) if row["system"] else _of_any_system(code)
    return [SetMember(member.system, member.code, member.last, is_excluded) for member in members]


def _system(written: str) -> CodeSystem:
    system = code_system(written)
    if system.name not in short_names() and not re.fullmatch(r"[A-Za-z][\w+.-]*:\S+|[012](\.\d+)+", written):
        raise ValueError(f"the system {written!r} is not known. Write its URL, or one of {', '.join(short_names())}")
    return system


def _of_any_system(code: str) -> list[SetMember]:
    ends = _DASH.split(code)
    if len(ends) == 2 and all(map(_LOOKS_LIKE_A_CLASS.fullmatch, ends)):
        return [SetMember(ANY_SYSTEM, code), _of_classification(code, ANY_CLASSIFICATION)]
    # 250.0 is a code of ICD-9, and 11118.0 a number as a program writes it.
    member = _code_or_prefix(whole_number(code) if re.fullmatch(r"\d{4,}[.,]0", code) else code, ANY_SYSTEM)
    return [member, SetMember(ANY_CLASSIFICATION, compared(member.code), compared(member.last))]


def _of_system(code: str, system: CodeSystem) -> list[SetMember]:
    if system.name == "ICD-9-CM" and any(re.fullmatch(r"\d\d?(\.\d*)?", end) for end in _DASH.split(code)):
        raise ValueError(f"a diagnosis in ICD-9-CM starts with three digits, so {code} has lost a zero. {_AS_TEXT}")
    if system.is_classification:
        return [_of_classification(code, system.name)]
    ends = _DASH.split(code)
    is_loinc_range = system.name == "LOINC" and len(ends) > 2 and code[0].isdecimal()
    if is_loinc_range or (system.codes == DIGITS and len(ends) > 1):
        raise ValueError(f"{code} is a range, and only ICD and ATC have ranges. Give each {system.name} code a row")
    if system.codes == NDC and "*" not in code:
        if re.fullmatch(r"\d{1,9}", code := whole_number(code)):
            raise ValueError(f"an NDC has 10 or 11 digits, so {code} has lost its first zeros. {_AS_TEXT}")
        return [exact(system, code)]
    if system.codes != DIGITS:
        return [_code_or_prefix(code, system.name)]
    code = whole_number(code)
    if not re.fullmatch(r"[0-9]+\*?", code):
        raise ValueError(f"a code of {system.name} has only digits, unlike {code!r}. Write one code in each row")
    if system.name == "SNOMED" and len(code) > _EXCEL_DIGITS and code.isdecimal() and not _has_its_check_digit(code):
        raise ValueError(f"{code} fails SNOMED's check digit, as when a spreadsheet has rounded it. {_AS_TEXT}")
    if system.name == "CVX" and len(code) == 1:  # A spreadsheet drops the zero of 03.
        return [SetMember(system.name, code), SetMember(system.name, f"0{code}")]
    return [_code_or_prefix(code, system.name)]


def _code_or_prefix(code: str, system: str) -> SetMember:
    stem = code.removesuffix("*")
    if "*" in stem or not stem.strip("."):
        raise ValueError(f"{code!r} is no prefix. Write the start of the codes and then one *, as in Q35*")
    return SetMember(system, stem, stem if stem != code else "")


def _of_classification(code: str, system: str) -> SetMember:
    ends = _DASH.split(re.sub(r"\.-$", "*", code))  # ICD's own books write Q35.- for all under Q35.
    if len(ends) > 2 or code.endswith((".x", ".xx")) or not all(_CLASS_CODE.fullmatch(compared(end)) for end in ends):
        raise ValueError(f"{code!r} cannot be read. Write one code (Q35.1), prefix (Q35*) or range (Q35-Q37) in a row")
    first, last = compared(ends[0]), compared(ends[-1])
    if len(ends) == 1:
        return SetMember(system, first, first if ends[0].endswith("*") else "")
    if first[: len(last)] > last:
        raise ValueError(f"the range {code} ends before it starts. Write both ends in full, the lower one first")
    return SetMember(system, first, last)


def _has_its_check_digit(code: str) -> bool:
    """Verhoeff's check, which ends every SNOMED CT identifier. It multiplies in the symmetry group of a pentagon."""
    product = 0
    for place, character in enumerate(reversed(code)):
        digit = int(character)
        for _ in range(place % 8):
            digit = int("1576283094"[digit])
        turn = (product + digit if product < 5 else product - digit) % 5
        product = turn + 5 * ((product < 5) != (digit < 5))
    return product == 0
