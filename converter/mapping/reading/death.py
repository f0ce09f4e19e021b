"""deceased[x]. Death needs a statement of death."""

from converter.fhir.date_parts import with_date_from_parts
from converter.fhir.elements import boolean, string
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row
from converter.mapping.reading.ages import Age, age_in_words, plain_date, stated_age
from converter.tables.from_words import FromWords
from converter.text import death as in_words
from converter.text.placeholders import why_missing

# In a DM row: its record says that the person is alive. It reaches no dataset.
SAID_ALIVE = "_said_alive"
# In a DM row: its person died after the cutoff. And: nothing in its record shows when the death was, or was known.
DIED_AFTER_CUTOFF, UNDATED_DEATH = "_died_after_cutoff", "_undated_death"
_ALIVE_AND_DEAD = "A record says that its person is alive, and also when they died"


def says_alive(resource: Json) -> bool:
    return boolean(resource, "deceasedBoolean") is False or in_words.says_alive(string(resource, "deceasedString"))


def death(resource: Json, context: Context) -> Row:
    if text := string(resource, "deceasedString"):
        has_died = boolean(resource, "deceasedBoolean")  # A form asks apart whether someone died, and at what age.
        row = _of_text(text, bool(has_died), context)
        if has_died is False and "DTHFL" in row:
            context.note("impossible-value", _ALIVE_AND_DEAD)
            return {}
        return row
    dated = "deceasedDate" if "deceasedDate" in resource else "deceasedDateTime"
    moment, age = context.date(with_date_from_parts(resource, dated), dated), stated_age(resource, "deceased", context)
    if not (moment or age or boolean(resource, "deceasedBoolean")):
        return {SAID_ALIVE: "Y"} if says_alive(resource) else {}
    if says_alive(resource):
        context.note("impossible-value", _ALIVE_AND_DEAD)
        return {}
    return dead("Y", moment, age, context)


def _of_text(text: str, has_died: bool, context: Context) -> Row:
    if in_words.says_alive(text):
        return {SAID_ALIVE: "Y"}
    if why_missing(text):
        return {}
    rest = in_words.details_of_death(text)
    moment = plain_date(rest)
    # 0 and 1 are also how a database writes no and yes.
    age = Age() if moment or text in ("0", "1") else age_in_words(rest, "deceased", context)
    if moment or age.value or not rest:
        return dead(FromWords("Y"), moment, age, context)
    if has_died:
        context.note("kept-as-text", "The age or date of a death is not plainly one")
        return {"DTHFL": "Y", "DTHTXT": text}
    if in_words.says_dead(text):
        context.note("kept-as-text", "deceasedString tells of a death, but not plainly of its date or age")
        return dead(FromWords("Y"), "", Age(words=text), context)
    context.note("kept-as-text", "deceasedString does not plainly say that the person died, so it does not set DTHFL")
    return {"DTHTXT": text}


def dead(flag: str, moment: str, age: Age, context: Context) -> Row:
    if context.after_cutoff(moment):
        context.note("cut-at-cutoff", "A death after the cutoff is not shown")
        return {DIED_AFTER_CUTOFF: "Y"}
    return {"DTHFL": flag, "DTHDTC": moment} | age.as_row("DTHAGE", "DTHAGEU", "DTHAGEST", "DTHTXT")
