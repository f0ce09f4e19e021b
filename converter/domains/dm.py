"""Demographics: what one resource says about its person. Assembly merges the rows of one human."""

from collections.abc import Iterator

from converter.domains.context import Context, Referent, Row, interval
from converter.domains.declaration import Domain, Follows, Reads
from converter.domains.reading.ages import plain_date, stated_age
from converter.domains.reading.death import DECEASED, death
from converter.fhir.concepts import NO_CONCEPT, Concept, concept, extension_concept, first_of
from converter.fhir.dates import is_after
from converter.fhir.elements import boolean, code, extensions, many, number, one, string
from converter.fhir.jsonio import Json
from converter.fhir.references import reference

SEPARATOR = "\n"  # between the races of one person
_BIRTH_SEX = ("us-core-birthsex", "patient-birthSex", "Extension-UKCore-BirthSex")
_SEX = ("us-core-sex", "us-core-individual-sex")
_NO_ANSWER = {"UNKNOWN", "NOT REPORTED"}


def person(resource: Json, context: Context) -> Iterator[Row]:
    row = {
        "SEX": _sex(resource, context),
        "BRTHDTC": context.date(resource, "birthDate"),
    }
    if "deceasedDateTime" in resource or "deceasedBoolean" in resource:
        row |= death(resource, context)
    if "multipleBirthBoolean" in resource or "multipleBirthInteger" in resource:
        row |= _multiple_birth(resource)
    if "extension" in resource:
        row |= _from_extensions(resource, context)
        if any(boolean(stated, "valueBoolean") for stated in extensions(resource, "patient-unborn")):
            row["UNBORN"] = "Y"
        for stated in extensions(resource, *_SEX) if "AT_BIRTH" not in row else ():
            sex = context.term("sex", extension_concept(stated))
            if row["SEX"] in ("", "U"):
                row["SEX"] = sex
            elif sex not in ("", "U", row["SEX"]):
                context.note("conflicting-values", "US Core's sex is not the gender; SEX is the gender")
    yield row


def family_member(resource: Json, context: Context) -> Iterator[Row]:
    row = {
        "SEX": _sex(resource, context),
        "BRTHDTC": context.date(resource, "bornDate"),
        "DMDTC": context.date(resource, "date"),
    }
    if "bornPeriod" in resource or "bornString" in resource:
        row |= _born(resource, context)
    if "ageAge" in resource or "ageRange" in resource or "ageString" in resource:
        row |= _age(resource, context)
    if not resource.keys().isdisjoint(DECEASED):
        row |= death(resource, context)
        if row.get("DTHDTC") and row["DMDTC"] and is_after(row["DTHDTC"], row["DMDTC"]):
            context.note("impossible-value", "A death is later than the family history that tells of it")
    if resource.get("status") != "completed" and code(resource, "status") == "health-unknown":
        row["FHSTAT"] = "HEALTH UNKNOWN"
    if "notDone" in resource and boolean(resource, "notDone"):
        row["FHSTAT"] = "NOT DONE"
    if "dataAbsentReason" in resource or "notDoneReason" in resource:
        row["FHABSENT"] = first_of(concept(resource, "dataAbsentReason"), concept(resource, "notDoneReason")).words
    if "extension" in resource:
        row |= _from_extensions(resource, context)
    yield row


def _sex(resource: Json, context: Context) -> str:
    if resource.get("sex"):
        return context.remembered(_coded_sex, resource, ("sex",))
    return context.remembered(_gender, resource, ("gender",))


def _coded_sex(stated: Json, context: Context) -> str:
    return context.term("sex", concept(stated, "sex"))


def _gender(stated: Json, context: Context) -> str:
    return context.term("sex", concept(stated, "gender"))


def _born(resource: Json, context: Context) -> Row:
    text, (start, end) = string(resource, "bornString"), context.period(one(resource, "bornPeriod"))
    if born := interval(start, end) if start and end else plain_date(text):
        return {"BRTHDTC": born}
    if words := text or (f"from {start}" if start else f"until {end}" if end else ""):
        context.note("kept-as-text", "born[x] is neither a plain date nor a closed period")
    return {"BRTHTXT": words}


def _age(resource: Json, context: Context) -> Row:
    age = stated_age(resource, "age", context)
    if not age.value:
        if string(resource, "ageString"):
            context.note("kept-as-text", "ageString is not plainly an age")
        return {"AGEREP": age.words}
    stated = {True: "Y", False: "N", None: ""}[boolean(resource, "estimatedAge")]
    variable = "AGE" if age.value.replace(".", "").isdigit() else "AGETXT"
    return {"AGEEST": stated} | age.as_row(variable, "AGEU", "AGEEST", "AGEREP")


def _multiple_birth(resource: Json) -> Row:
    """A single birth is what is assumed, and gives no qualifier."""
    order = number(resource, "multipleBirthInteger")
    if order:
        return {"BRTHORD": f"{order:f}"}
    return {"MULTBRTH": "Y"} if boolean(resource, "multipleBirthBoolean") else {}


def _rolled_up(table: str, extension: Json, detailed: list[Concept], words: list[str], context: Context) -> set[str]:
    """None while a category is unmapped, since the others alone may be only a part of the answer."""
    categories = [extension_concept(part) for part in extensions(extension, "ombCategory") or [extension]]
    terms = [context.term(table, one) for one in categories]
    is_partial = any(terms) and any(
        one and not one.missing and not term for one, term in zip(categories, terms, strict=True)
    )
    terms += [context.term(table, one) for one in detailed if not any(terms) or context.knows(table, one)]
    if not any(categories) and not any(terms) and words:
        terms = [context.term(table, Concept(words[0]))]
    return set() if is_partial else set(terms) - {""}


def _from_extensions(resource: Json, context: Context) -> Row:
    row: Row = {}
    at_birth = {context.term("sex", sex) for sex in _birth_sexes(resource)} - {"", "U"}
    if len(at_birth) == 1:
        row |= {"SEX": at_birth.pop(), "AT_BIRTH": "Y"}
    for name, table, variable in (("us-core-race", "race", "RACE"), ("us-core-ethnicity", "ethnicity", "ETHNIC")):
        for extension in extensions(resource, name):
            words = [extension_concept(part).words for part in extensions(extension, "text")]
            detailed = [extension_concept(part) for part in extensions(extension, "detailed")]
            terms = _rolled_up(table, extension, detailed, words, context)
            row[variable] = SEPARATOR.join(sorted(terms - _NO_ANSWER or terms))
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
        if "birth" in kind.words.lower() or any(map(kind.has_code, ("76689-9", "1515311000168102"))):
            yield parts.get("value", Concept())


def _consent(consent: Json, id: str, context: Context) -> Referent:
    """One that was given and has since ended still has its date."""
    is_denied = "deny" in (code(consent, "decision"), code(one(consent, "provision"), "type"))
    if is_denied or code(consent, "status") not in ("", "active", "inactive"):
        return Referent("Consent", NO_CONCEPT, {})
    day = context.date(consent, "dateTime") or context.date(consent, "date")
    whose = reference(consent, "patient", "Patient") or reference(consent, "subject")
    return Referent("Consent", NO_CONCEPT, {"date": day, "whose": whose})


DOMAIN = Domain(
    reads={
        "Patient": Reads(person),
        "RelatedPerson": Reads(person),
        "Person": Reads(person),
        "Practitioner": Reads(person),
        "FamilyMemberHistory": Reads(family_member),
    },
    follows=Follows(to={"Consent": _consent}, elements=("consent",)),
)
