"""Demographics: what one resource says about its person. The join step merges the rows of one human."""

from collections.abc import Iterator
from contextlib import suppress

from converter.fhir.concepts import NO_CONCEPT, Concept, concept, extension_concept, first_of
from converter.fhir.date_parts import with_date_from_parts
from converter.fhir.dates import is_after
from converter.fhir.elements import Malformed, boolean, code, extensions, many, number, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference
from converter.mapping.context import Context, ReferencedValues, Row, interval
from converter.mapping.domain import Domain
from converter.mapping.reading import consents
from converter.mapping.reading.ages import Age, plain_date, stated_age
from converter.mapping.reading.death import SAID_ALIVE, dead, death
from converter.mapping.reading.fetal_death import is_fetal_death
from converter.mapping.reading.transplants import is_a_deceased_donor
from converter.mapping.reading.vital_status import VITAL_STATUS
from converter.mapping.rules import YES_OR_NO, age_lines, date
from converter.mapping.table import DERIVED, Item, Kind, Line, Mapping, Referenced, RowFunction, Variable, if_present
from converter.tables.from_words import joined
from converter.text.measurements import is_at_birth

SEPARATOR = "\n"  # between the races of one person
_BIRTH_SEX = ("us-core-birthsex", "patient-birthSex", "Extension-UKCore-BirthSex")
_SEX = ("us-core-sex", "us-core-individual-sex")
# What a form says of a relative, and a FamilyMemberHistory has no element for.
IS_A_TWIN, ZYGOSITY, IS_ADOPTED = "_is_a_twin", "_zygosity", "_is_adopted"
_NO_ANSWER = {"UNKNOWN", "NOT REPORTED"}


def _sex(item: Item[None], context: Context) -> Row:
    if item.element.get("sex"):
        return {"SEX": context.remembered(_coded_sex, item.element, ("sex",))}
    return {"SEX": context.remembered(_gender, item.element, ("gender",))}


def _birth(item: Item[None], context: Context) -> Row:
    return {"BRTHDTC": context.date(with_date_from_parts(item.element, "birthDate"), "birthDate")}


_DECEASED = frozenset(f"{mark}deceased{kind}" for mark in ("", "_") for kind in ("Boolean", "DateTime"))


def _death(item: Item[None], context: Context) -> Row:
    if not _DECEASED.isdisjoint(item.element) and (row := death(item.element, context)):
        if SAID_ALIVE in row and _is_a_deceased_donor(item.element, context):
            context.note("impossible-value", "A record says that its person is alive, and also a deceased donor")
        return row
    if "deceasedDateTime" not in item.element and _is_a_deceased_donor(item.element, context):
        return dead("Y", "", Age(), context)
    with suppress(Malformed):  # A fault in a profile or an extension must not cost the Patient.
        if "deceasedDateTime" not in item.element and is_fetal_death(item.element):
            return dead("Y", "", Age(), context)
    return {}


def _is_a_deceased_donor(person: Json, context: Context) -> bool:
    with suppress(Malformed):
        if "extension" in person:
            return is_a_deceased_donor(person, context.terms)
        return "relationship" in person and context.remembered(_has_a_deceased_donors_role, person, ("relationship",))
    return False


def _has_a_deceased_donors_role(stated: Json, context: Context) -> bool:
    return is_a_deceased_donor(stated, context.terms)


@if_present
def _death_of_a_relative(item: Item[None], context: Context) -> Row:
    row, recorded = death(item.element, context), item.row.get("DMDTC")
    if row.get("DTHDTC") and recorded and is_after(row["DTHDTC"], recorded):
        context.note("impossible-value", "A death is later than the family history that tells of it")
    return row


def _status(item: Item[None], context: Context) -> Row:
    history, row = item.element, {}
    if history.get("status") != "completed" and code(history, "status") == "health-unknown":
        row["FHSTAT"] = "HEALTH UNKNOWN"
    if "notDone" in history and boolean(history, "notDone"):
        row["FHSTAT"] = "NOT DONE"
    if "dataAbsentReason" in history or "notDoneReason" in history:
        row["FHABSENT"] = first_of(concept(history, "dataAbsentReason"), concept(history, "notDoneReason")).words
    return row


@if_present
def _of_a_persons_extensions(item: Item[None], context: Context) -> Row:
    person = item.element
    row = {"SEX": item.row["SEX"]} | _of_extensions(item, context)
    if any(boolean(stated, "valueBoolean") for stated in extensions(person, "patient-unborn")):
        row["UNBORN"] = "Y"
    for stated in extensions(person, *_SEX) if "AT_BIRTH" not in row else ():
        sex = context.term("sex", extension_concept(stated))
        if row["SEX"] in ("", "U"):
            row["SEX"] = sex
        elif sex not in ("", "U", row["SEX"]):
            context.note("conflicting-values", "US Core's sex is not the gender; SEX is the gender")
    return row


def _coded_sex(stated: Json, context: Context) -> str:
    return context.term("sex", concept(stated, "sex"))


def _gender(stated: Json, context: Context) -> str:
    return context.term("sex", concept(stated, "gender"))


@if_present
def _born(item: Item[None], context: Context) -> Row:
    resource = item.element
    text, (start, end) = string(resource, "bornString"), context.period(one(resource, "bornPeriod"))
    if born := interval(start, end) if start and end else plain_date(text):
        return {"BRTHDTC": born}
    if words := text or (f"from {start}" if start else f"until {end}" if end else ""):
        context.note("kept-as-text", "born[x] is neither a plain date nor a closed period")
    return {"BRTHTXT": words}


@if_present
def _age(item: Item[None], context: Context) -> Row:
    resource = item.element
    age = stated_age(resource, "age", context)
    if not age.value:
        if string(resource, "ageString"):
            context.note("kept-as-text", "ageString is not plainly an age")
        return {"AGEREP": age.words}
    stated = YES_OR_NO[boolean(resource, "estimatedAge")]
    variable = "AGE" if age.value.replace(".", "").isdigit() else "AGETXT"
    return {"AGEEST": stated} | age.as_row(variable, "AGEU", "AGEEST", "AGEREP")


@if_present
def _multiple_birth(item: Item[None], context: Context) -> Row:
    """Read the birth order, or else that the birth was multiple. A single birth gives no qualifier."""
    resource = item.element
    order = number(resource, "multipleBirthInteger")
    if order:
        return {"BRTHORD": f"{order:f}"}
    return {"MULTBRTH": "Y"} if boolean(resource, "multipleBirthBoolean") else {}


def _of_a_form(item: Item[None], context: Context) -> Row:
    history, row = item.element, Row()
    if IS_A_TWIN in history:
        row |= {"MULTBRTH": "Y", "ZYGOSITY": string(history, ZYGOSITY)}
    if IS_ADOPTED in history:
        row["ADOPTED"] = "Y"
    return row


def _rolled_up(table: str, extension: Json, detailed: list[Concept], words: list[str], context: Context) -> set[str]:
    """The terms of a race or ethnicity extension. None if a category is unmapped, since the rest is incomplete."""
    categories = [extension_concept(part) for part in extensions(extension, "ombCategory") or [extension]]
    terms = [context.term(table, one) for one in categories]
    is_partial = any(terms) and any(
        one and not one.missing and not term for one, term in zip(categories, terms, strict=True)
    )
    terms += [context.term(table, one) for one in detailed if not any(terms) or context.knows(table, one)]
    if not any(categories) and not any(terms) and words:
        terms = [context.term(table, Concept(words[0]))]
    return set() if is_partial else set(terms) - {""}


@if_present
def _of_extensions(item: Item[None], context: Context) -> Row:
    resource, row = item.element, Row()
    at_birth = {context.term("sex", sex) for sex in _birth_sexes(resource)} - {"", "U"}
    if len(at_birth) == 1:
        row |= {"SEX": at_birth.pop(), "AT_BIRTH": "Y"}
    for name, table, variable in (("us-core-race", "race", "RACE"), ("us-core-ethnicity", "ethnicity", "ETHNIC")):
        for extension in extensions(resource, name):
            words = [extension_concept(part).words for part in extensions(extension, "text")]
            detailed = [extension_concept(part) for part in extensions(extension, "detailed")]
            terms = _rolled_up(table, extension, detailed, words, context)
            row[variable] = joined(sorted(terms - _NO_ANSWER or terms), SEPARATOR)
            if context.rules.collected_race:
                parts = extensions(extension, "detailed") or extensions(extension, "ombCategory")
                row[f"C{variable}"] = "; ".join(words or [extension_concept(part).words for part in parts])
            else:
                row |= {
                    f"C{variable}{number}": _named(table, one, context) for number, one in enumerate(detailed[:9], 1)
                }
    if SEPARATOR in row.get("ETHNIC", ""):
        context.note("conflicting-values", "One resource gives two ethnicities; ETHNIC is left empty")
        del row["ETHNIC"]
    return row


def _named(table: str, stated: Concept, context: Context) -> str:
    return next(iter([*stated.wordings, *context.terms.displays(table, stated), stated.words]))


def _birth_sexes(resource: Json) -> Iterator[Concept]:
    yield from map(extension_concept, extensions(resource, *_BIRTH_SEX))
    for recorded in extensions(resource, "individual-recordedSexOrGender"):
        parts = {string(part, "url"): extension_concept(part) for part in many(recorded, "extension")}
        kind = parts.get("type", Concept())
        if is_at_birth(kind.words) or any(map(kind.has_code, ("76689-9", "1515311000168102"))):
            yield parts.get("value", Concept())


_OF_A_CONSENT = (
    "status dateTime date decision provision.type provision.provision.type "
    "except.type policyRule scope category purpose"
)


def _consent(consent: Json, id: str, context: Context) -> ReferencedValues:
    """Read a Consent's answer on research, and for RFICDTC its date and person, unless it was never given."""
    day = context.date(consent, "dateTime") or context.date(consent, "date")
    research = {"research": consents.answer_on_research(consent), "answered": day}
    if consents.denies(consent) or code(consent, "status") not in ("", "active", "inactive"):
        return ReferencedValues("Consent", NO_CONCEPT, research)
    whose = reference(consent, "patient", "Patient") or reference(consent, "subject")
    return ReferencedValues("Consent", NO_CONCEPT, {"date": day, "whose": whose} | research)


def _extension_lines(function: RowFunction) -> list[Line]:
    birth_sex = " ".join(f"extension({name})" for name in _BIRTH_SEX)
    birth_sex += " extension(individual-recordedSexOrGender):RecordedSex"
    race, ethnicity = "extension(us-core-race):Coded+Ancestry", "extension(us-core-ethnicity):Coded+Ancestry"
    return [
        Variable("SEX", birth_sex, function, "The sex at birth, which goes before the gender"),
        Variable("AT_BIRTH", "", function),
        Variable("RACE", race, function, "Through the race table; MULTIPLE for several"),
        Variable("RACE#", "", None, "Each race, where RACE is MULTIPLE"),
        Variable("CRACE", race, function, "Its text, else its displays (standard 4.0)"),
        Variable("CRACE#", race, function, "Each detailed race (standard 3.4)"),
        Variable("ETHNIC", ethnicity, function, "Through the ethnicity table"),
        Variable("CETHNIC", ethnicity, function, "Its text, else its displays (standard 4.0)"),
        Variable("CETHNIC#", ethnicity, function, "Each detailed ethnicity (standard 3.4)"),
    ]


_DIED = "Y for a statement of death; never N"
_PERSON: list[Line] = [
    Variable("SEX", "gender", _sex, "Through the sex table; U if none is given"),
    Variable("BRTHDTC", "birthDate", _birth, "Else VRDR's partial date, down to its first unknown part"),
    Variable(
        "DTHFL",
        "deceased[Boolean,DateTime]",
        _death,
        f"{_DIED}. A fetal death's profile or extension is one, as is a deceased donor's role or type",
        origin=DERIVED,
    ),
    Variable("DTHDTC", "deceasedDateTime", _death),
    Variable("MULTBRTH", "multipleBirthBoolean", _multiple_birth, "Y where true"),
    Variable("BRTHORD", "multipleBirthInteger", _multiple_birth),
    *_extension_lines(_of_a_persons_extensions),
    Variable(
        "SEX", " ".join(f"extension({name})" for name in _SEX), _of_a_persons_extensions, "Where gender is not given"
    ),
    Variable("UNBORN", "extension(patient-unborn):Flag", _of_a_persons_extensions, "Y where true"),
]
# Linking reads the relationship.
_RELATIONSHIP: list[Line] = [
    Variable("SRELCD", "relationship:Concept+Kinship", None, "Its codes, joined by semicolons", Kind.CODE),
    Variable("SRELSYS", "relationship", None, "Their systems, in the order of SRELCD", Kind.CODE),
]
_DERIVED_AGE = (
    "As stated, else completed years from a full birth date to the subject's RFSTDTC, else to DMDTC; "
    "empty if dead by then"
)
_AGE = "age[Age,Range,String]"
_FAMILY_MEMBER: list[Line] = [
    Variable("SEX", "sex gender", _sex, "Through the sex table; U if none is given"),
    Variable("BRTHDTC", "bornDate", date),
    Variable("DMDTC", "date", date),
    Variable("BRTHDTC", "born[Period,String]", _born, "A period becomes an interval"),
    Variable("BRTHTXT", "born[Period,String]", _born, "What is not plainly a date", Kind.AGE_OR_DATE_IN_WORDS),
    Variable("AGE", _AGE, _age, _DERIVED_AGE, Kind.AGE, DERIVED, unit="AGEU"),
    Variable("AGETXT", _AGE, _age, "A range, or an age with a comparator", Kind.AGE, unit="AGEU"),
    Variable("AGEU", "", _age, "The stated unit; YEARS for a derived age", origin=DERIVED),
    Variable("AGEEST", f"estimatedAge {_AGE}", _age, 'Also Y for words such as "about", or a precision extension'),
    Variable("AGEREP", _AGE, _age, "What is not plainly an exact age", Kind.AGE_OR_DATE_IN_WORDS),
    Variable("DTHFL", "deceased[Boolean,Date,DateTime,Age,Range,String]", _death_of_a_relative, _DIED, origin=DERIVED),
    Variable("DTHDTC", "deceased[Date,String]", _death_of_a_relative),
    *age_lines("deceased[x]", "DTHAGE", "DTHAGEU", "DTHAGEST", "DTHTXT", _death_of_a_relative),
    Variable("FHSTAT", "status notDone", _status, "Where the health is unknown, or the history was not taken"),
    Variable("FHABSENT", "dataAbsentReason notDoneReason", _status),
    Variable("MULTBRTH", "", _of_a_form, "Y where a form says that the relative is a twin"),
    Variable("ZYGOSITY", "", _of_a_form, "MONOZYGOTIC or DIZYGOTIC, where a form says it of a twin"),
    Variable("ADOPTED", "", _of_a_form, "Y where a form says that the relative was adopted"),
    *_extension_lines(_of_extensions),
    *_RELATIONSHIP,
]

DOMAIN = Domain(
    "DM",
    [
        *(Mapping(kind, _PERSON) for kind in ("Patient", "Person", "Practitioner")),
        Mapping("RelatedPerson", [*_PERSON, *_RELATIONSHIP]),
        Mapping("FamilyMemberHistory", _FAMILY_MEMBER),
        VITAL_STATUS,
    ],
    # Linking takes RFICDTC from the Consent that a ResearchSubject refers to, and finds who has refused research.
    referenced=[Referenced("Consent", _OF_A_CONSENT, _consent)],
)
