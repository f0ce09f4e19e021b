"""Tell an ADaM dataset's structure, and check its variables: those required, and the types and values of each."""

import re

from converter.checks.rows import rows_where
from converter.checks.submission import Submission
from converter.sdtm.dataset import Dataset, text
from converter.tables import columns
from converter.tables.catalogue import table
from converter.terminology.codelists import adam_terminology

ADSL, BDS, OCCDS, OTHER = "ADSL", "BDS", "OCCDS", "OTHER"
_TOPIC = re.compile(r"(AE|MH|CE|DV|HO)TERM|(CM|EX|SU|PR)TRT")


def is_analysis(dataset: Dataset) -> bool:
    """Whether the dataset is ADaM. A name that starts with AD is not enough: a sponsor may have an SDTM domain AD."""
    domains = set(columns.distinct(text(dataset, "DOMAIN")))
    return bool(re.fullmatch(r"(AP)?AD\w+", dataset.name)) and domains.isdisjoint(("AD", "APAD"))


def structure_of(dataset: Dataset) -> str:
    """Tell from its name and variables whether the dataset is ADSL, BDS, OCCDS or OTHER."""
    if dataset.name == ADSL:
        return ADSL
    if re.fullmatch(r"(AP)?AD(AE|MH|CM)", dataset.name):
        return OCCDS
    if "PARAM" in dataset.frame or "PARAMCD" in dataset.frame:
        return BDS
    if any(_TOPIC.fullmatch(str(name)) for name in dataset.frame):
        return OCCDS
    return BDS if "AVAL" in dataset.frame or "AVALC" in dataset.frame else OTHER


def person_name(dataset: Dataset) -> str:
    return "APID" if dataset.name.startswith("AP") else "USUBJID"


_NAME = re.compile(r"[A-Z][A-Z0-9_]{0,7}")
_POPULATION = re.compile(r"(COMPL|FAS|ITT|PPROT|SAF|RAND|ENRL)F[LN]")
_YES_OR_EMPTY = re.compile(r"(ABL|ANL\d\d|TRTEM|PRE|FUP|ONTRT|LVOT|AOCC\w*)F[LN]")
_TWIN = re.compile(r"\w+FN|TRT(\d\d)?[PA]N|TR\d\d[PA]G\d+N|AE?SEVN|[AB]TOXGR[LH]?N|(PARAM|AVISIT|SEX|RACE|PARCAT\d)N")
_MOMENT = re.compile(r"\w*(DTM|DT|(?<!EL)TM)")
_DATE_FORMAT = re.compile(r"DATE(?!TIME|AMPM)|[EB]8601DA|IS8601DA|YYMMDD|DDMMYY|MMDDYY|WORDDAT|WEEKDAT|NLDATE")
_CODED = {r"\w*DTF": "DATEFL", r"\w*TMF": "TIMEFL", "DTYPE": "DTYPE", "EO[ST]STT": "SBJTSTAT"}
_FROM_SDTM = {"SEX": "SEX", "AGEU": "AGEU"}


def _names(dataset: Dataset, pattern: re.Pattern[str] | str) -> list[str]:
    return [name for name in map(str, dataset.frame) if re.fullmatch(pattern, name)]


def required(dataset: Dataset, submission: Submission) -> None:
    kind = structure_of(dataset)
    is_of_events = kind == OCCDS and (dataset.name.endswith("ADAE") or "AETERM" in dataset.frame)
    known_as = {"ALL", kind, "ADAE" * is_of_events}
    for row in (row for row in table("adam_required") if row["structure"] in known_as):
        for choice in row["variables"].replace("USUBJID", person_name(dataset)).split():
            if not any(name in dataset.frame for name in choice.split("|")):
                submission.report("missing-variable", dataset, f"{choice.replace('|', ' or ')} is absent")
    if kind == ADSL and not _names(dataset, r"(?!DTHFL)\w+FL"):
        submission.report("missing-variable", dataset, "a population flag is absent")
    if kind == BDS and not _names(dataset, r"TRT(\d\d)?[PA](G\d+)?|TR\d\d[PA]G\d+|TRTSEQ[PA]|(ACT)?ARM"):
        submission.report("missing-variable", dataset, "a treatment variable, such as TRTP, is absent")
    for name in filter(dataset.frame.__contains__, ("STUDYID", person_name(dataset), "PARAMCD", "PARAM")):
        submission.report("empty-required", dataset, f"{name} is empty", ~dataset.present(name))


def names(dataset: Dataset, submission: Submission) -> None:
    for variable in dataset.variables:
        name, numbered = variable.name, re.fullmatch(r"ANL(\d\d)FL", variable.name)
        if not _NAME.fullmatch(name):
            submission.report("adam-variable", dataset, f"{name} is not a valid name")
        if numbered and set(re.findall(r"Flag (\d+)", variable.label)) - {numbered[1]}:
            submission.report("adam-variable", dataset, f"the label of {name} has another number")
    if "PARAMCD" in dataset.frame:
        wrong = columns.each(text(dataset, "PARAMCD"), lambda code: bool(code) and not _NAME.fullmatch(code.upper()))
        submission.report("bad-name", dataset, "PARAMCD is not a valid name", wrong, "PARAMCD")
    needs = {name: name[:-1] + "L" * name.endswith("FN") for name in _names(dataset, _TWIN)}
    needs |= {name: f"{name[:-1]}P" for name in _names(dataset, r"TRT\d\dA") if dataset.name == ADSL}
    for name in (name for name, other in needs.items() if other not in dataset.frame):
        submission.report("adam-variable", dataset, f"{name} is in the dataset without {needs[name]}")


def types(dataset: Dataset, submission: Submission) -> None:
    for variable in dataset.variables:
        name = variable.name
        is_number = _MOMENT.fullmatch(name) or _TWIN.fullmatch(name) or name in ("AVAL", "BASE", "CHG", "PCHG", "AGE")
        if is_number and variable.is_text:
            submission.report("variable-type", dataset, f"{name} must be Num")
        elif not variable.is_text and (name.endswith("FL") or name in ("AVALC", "PARAMCD", "PARAM")):
            submission.report("variable-type", dataset, f"{name} must be Char")
        elif name.endswith("DT") and not _DATE_FORMAT.match(variable.format.upper()):
            submission.report("adam-variable", dataset, f"{name} has no date format")


def flags(dataset: Dataset, submission: Submission) -> None:
    for name in _names(dataset, r"\w+F[LN]"):
        yes, no = ("Y", "N") if name.endswith("L") else ("1", "0")
        is_population = _POPULATION.fullmatch(name) and dataset.name == ADSL
        allowed = (yes, no) if is_population else (yes, "") if _YES_OR_EMPTY.fullmatch(name) else (yes, no, "")
        wrong = ~columns.each(text(dataset, name), allowed.__contains__)
        submission.report(
            "bad-flag", dataset, f"{name} must be {' or '.join(v or 'empty' for v in allowed)}", wrong, name
        )
        if name.endswith("N") and f"{name[:-1]}L" in dataset.frame:
            as_letter = columns.recode(text(dataset, name), lambda value: {"1": "Y", "0": "N"}.get(value, value))
            differs = columns.strings(as_letter) != columns.strings(text(dataset, f"{name[:-1]}L"))
            submission.report("adam-value", dataset, f"{name} and {name[:-1]}L disagree", differs)


def codelists(dataset: Dataset, submission: Submission) -> None:
    known = submission.terminology.codelists | adam_terminology().codelists
    for pattern, listed in (_CODED | _FROM_SDTM).items():
        codelist = known[listed]
        for name in _names(dataset, pattern):
            declared = (submission.declared or {}).get((dataset.name, name), set()) if codelist.extensible else set()
            outside = ~columns.each(text(dataset, name), {"", *codelist.terms, *declared}.__contains__)
            rule = "extended-codelist" if codelist.extensible else "outside-codelist"
            submission.report(rule, dataset, f"{name} is not in the codelist {listed}", outside, name)


def timing(dataset: Dataset, submission: Submission) -> None:
    for name in _names(dataset, r"\w*DY"):
        submission.report("adam-value", dataset, f"{name} is 0", rows_where(f"{name} = 0", dataset))
    for name in _names(dataset, r"\w+DTF"):
        alone = rows_where(f"{name} & no {name[:-1]}|{name[:-1]}M", dataset)
        submission.report("adam-value", dataset, f"{name} is set without {name[:-1]}", alone)
    for name, stated in (("ASTDT", "..STDTC"), ("AENDT", "..ENDTC")):
        for source in _names(dataset, f"(?!RF){stated}") if structure_of(dataset) == OCCDS else ():
            unflagged = rows_where(f"{name} & {source} & no {source} longer 9 & no {name}F", dataset)
            submission.report("adam-value", dataset, f"{name} is imputed without {name}F", unflagged)
    for name in _names(dataset, r"\w*(AST|S)(DTM|DT|DY)"):
        end = re.sub(r"S(?=DTM$|DT$|DY$)", "E", name).replace("AST", "AEN")
        if end != name and end in dataset.frame:
            submission.report(
                "start-after-end", dataset, f"{name} is after {end}", rows_where(f"{name} > {end}", dataset)
            )


CHECKS = (required, names, types, flags, codelists, timing)
