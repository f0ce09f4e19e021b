"""Demographics: what one resource says about its person. Assembly merges the rows of one human."""

from collections.abc import Iterator

from converter.domains.context import Context, Row, interval
from converter.domains.declaration import Domain, Reads
from converter.domains.reading.ages import plain_date, stated_age
from converter.fhir.elements import (
    Concept,
    boolean,
    code,
    concept,
    extension_concept,
    extensions,
    many,
    one,
    string,
)
from converter.fhir.jsonio import Json
from converter.terms.maps import plain

SEPARATOR = "\n"  # between the races of one person
_BIRTH_SEX = ("us-core-birthsex", "patient-birthSex")
_SEX = ("us-core-sex", "us-core-individual-sex")
_NOT_DEAD = {"no", "false", "alive", "living", "not deceased", "unknown", "n a", "na"}
_NO_ANSWER = {"UNKNOWN", "NOT REPORTED"}


def person(resource: Json, context: Context) -> Iterator[Row]:
    row = {
        "SEX": _sex(resource, context),
        "BRTHDTC": context.date(resource, "birthDate"),
    }
    if "deceasedDateTime" in resource or "deceasedBoolean" in resource:
        row |= _death(resource, "deceasedDateTime", context)
    if "extension" in resource:
        row |= _from_extensions(resource, context)
        for stated in extensions(resource, *_SEX) if row["SEX"] in ("", "U") else ():
            row["SEX"] = context.term("sex", extension_concept(stated))
    yield row


def family_member(resource: Json, context: Context) -> Iterator[Row]:
    row = {
        "SEX": _sex(resource, context),
        "BRTHDTC": context.date(resource, "bornDate") or _born(resource, context),
        "DMDTC": context.date(resource, "date"),
    }
    if "ageAge" in resource or "ageRange" in resource or "ageString" in resource:
        row |= _age(resource, context)
    if not resource.keys().isdisjoint(_DECEASED):
        row |= _death(resource, "deceasedDate", context)
    if resource.get("status") != "completed" and code(resource, "status") == "health-unknown":
        row["FHSTAT"] = "HEALTH UNKNOWN"
    if "notDone" in resource and boolean(resource, "notDone"):
        row["FHSTAT"] = "NOT DONE"
    if "dataAbsentReason" in resource or "notDoneReason" in resource:
        row["FHABSENT"] = (concept(resource, "dataAbsentReason") or concept(resource, "notDoneReason")).words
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


def _born(resource: Json, context: Context) -> str:
    period, text = one(resource, "bornPeriod"), string(resource, "bornString")
    start, end = context.date(period, "start"), context.date(period, "end")
    born = interval(start, end) if start and end else plain_date(text)
    if (period or text) and not born:
        context.note("unreadable-value", "born[x] is neither a plain date nor a closed period, and is left empty")
    return born


def _age(resource: Json, context: Context) -> Row:
    age, unit = stated_age(resource, "age", context)
    if not age:
        if string(resource, "ageString"):
            context.note("unreadable-value", "ageString is not plainly an age, and is left empty")
        return {}
    estimated = {True: "Y", False: "N", None: ""}[boolean(resource, "estimatedAge")]
    return {"AGE" if age.replace(".", "").isdigit() else "AGETXT": age, "AGEU": unit, "AGEEST": estimated}


_DECEASED = ("deceasedBoolean", "deceasedDate", "deceasedString", "deceasedAge", "deceasedRange")


def _death(resource: Json, dated: str, context: Context) -> Row:
    text = string(resource, "deceasedString")
    if plain(text) in _NOT_DEAD:
        return {}
    stated = text or string(resource, dated) or one(resource, "deceasedAge") or one(resource, "deceasedRange")
    if not stated and not boolean(resource, "deceasedBoolean"):
        return {}
    moment = context.date(resource, dated) or plain_date(text)
    if context.after_cutoff(moment):
        context.note("cut-at-cutoff", "A death after the cutoff is not shown")
        return {}
    age, unit = stated_age(resource, "deceased", context)
    if text and not moment and not age:
        context.note("unreadable-value", "deceasedString is not plainly a date or an age; only DTHFL is set")
    return {"DTHFL": "Y", "DTHDTC": moment, "DTHAGE": age, "DTHAGEU": unit}


def _from_extensions(resource: Json, context: Context) -> Row:
    row: Row = {}
    at_birth = {context.term("sex", sex) for sex in _birth_sexes(resource)} - {"", "U"}
    if len(at_birth) == 1:
        row |= {"SEX": at_birth.pop(), "AT_BIRTH": "Y"}
    for name, table, variable in (("us-core-race", "race", "RACE"), ("us-core-ethnicity", "ethnicity", "ETHNIC")):
        for extension in extensions(resource, name):
            categories = [extension_concept(part) for part in extensions(extension, "ombCategory") or [extension]]
            terms = {context.term(table, category) for category in categories} - {""}
            words = [extension_concept(part).words for part in extensions(extension, "text")]
            if not any(categories) and words:
                terms = {context.term(table, Concept(words[0]))} - {""}
            row[variable] = SEPARATOR.join(sorted(terms - _NO_ANSWER or terms))
            if context.rules.collected_race:
                parts = extensions(extension, "detailed") or extensions(extension, "ombCategory")
                row[f"C{variable}"] = "; ".join(words or [extension_concept(part).words for part in parts])
    if SEPARATOR in row.get("ETHNIC", ""):
        context.note("conflicting-values", "One resource gives two ethnicities; ETHNIC is left empty")
        del row["ETHNIC"]
    return row


def _birth_sexes(resource: Json) -> Iterator[Concept]:
    yield from map(extension_concept, extensions(resource, *_BIRTH_SEX))
    for recorded in extensions(resource, "individual-recordedSexOrGender"):
        parts = {string(part, "url"): extension_concept(part) for part in many(recorded, "extension")}
        kind = parts.get("type", Concept())
        if "birth" in kind.words.lower() or any(map(kind.has_code, ("76689-9", "1515311000168102"))):
            yield parts.get("value", Concept())


DOMAIN = Domain(
    reads={
        "Patient": Reads(person),
        "RelatedPerson": Reads(person),
        "Person": Reads(person),
        "Practitioner": Reads(person),
        "FamilyMemberHistory": Reads(family_member),
    }
)
