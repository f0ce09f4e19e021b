"""deceased[x]. Death needs a statement of death."""

from converter.fhir.concepts import worded
from converter.fhir.elements import boolean, string
from converter.fhir.jsonio import Json
from converter.mapping.context import Context, Row
from converter.mapping.reading.ages import Age, age_in_words, plain_date, stated_age
from converter.text import phrases
from converter.text.denials import is_doubted

# In a DM row: its record says that the person is alive. It reaches no dataset.
SAID_ALIVE = "_said_alive"
DECEASED = ("deceasedBoolean", "deceasedDate", "deceasedDateTime", "deceasedString", "deceasedAge", "deceasedRange")


def says_alive(resource: Json) -> bool:
    return boolean(resource, "deceasedBoolean") is False or _is_life(string(resource, "deceasedString"))


def _is_life(text: str) -> bool:
    rest = phrases.without("life", text)
    return phrases.says("life", text) and not _is_death(text) and not phrases.says("death", rest)


def _is_death(text: str) -> bool:
    """The text must open with it: in "nearly died" and "her husband died" the person did not."""
    if is_doubted(text.partition(",")[0]) and not any(map(str.isdigit, text)):  # "Died 1990?" doubts the year.
        return False
    statement = phrases.without("before a death", text)
    if phrases.opens("death after all", statement):
        return True
    answer = phrases.after("death", statement)  # As in "Deceased: no".
    is_denied = (
        phrases.opens("life", answer) or worded(answer).missing or phrases.says("life", answer.rpartition(" ")[2])
    )
    return phrases.opens("death", statement) and not is_denied


def death(resource: Json, context: Context) -> Row:
    if text := string(resource, "deceasedString"):
        return _in_words(text, context)
    dated = "deceasedDate" if "deceasedDate" in resource else "deceasedDateTime"
    moment, age = context.date(resource, dated), stated_age(resource, "deceased", context)
    if not (moment or age or boolean(resource, "deceasedBoolean")):
        return {SAID_ALIVE: "Y"} if says_alive(resource) else {}
    if says_alive(resource):
        context.note("impossible-value", "A record says that its person is alive, and also when they died")
        return {}
    return _dead(moment, age, context)


def _in_words(text: str, context: Context) -> Row:
    if _is_life(text):
        return {SAID_ALIVE: "Y"}
    if worded(text).missing:
        return {}
    rest = (
        phrases.without("death", phrases.without("before a death", text)).strip(" ,.:;-()") if _is_death(text) else text
    )
    moment = plain_date(rest)
    # 0 and 1 are also how a database writes no and yes.
    age = Age() if moment or text in ("0", "1") else age_in_words(rest, "deceased", context)
    if moment or age.value or not rest:
        return _dead(moment, age, context)
    if _is_death(text):
        context.note("kept-as-text", "deceasedString tells of a death, but not plainly of its date or age")
        return _dead("", Age(words=text), context)
    context.note("kept-as-text", "deceasedString does not plainly say that the person died, so DTHFL is empty")
    return {"DTHTXT": text}


def _dead(moment: str, age: Age, context: Context) -> Row:
    if context.after_cutoff(moment):
        context.note("cut-at-cutoff", "A death after the cutoff is not shown")
        return {}
    return {"DTHFL": "Y", "DTHDTC": moment} | age.as_row("DTHAGE", "DTHAGEU", "DTHAGEST", "DTHTXT")
