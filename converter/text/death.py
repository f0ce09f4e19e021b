"""Whether words such as those of deceasedString say that a person is dead, or alive."""

import re

from converter.text import phrases
from converter.text.denials import is_doubted, negates
from converter.text.placeholders import why_missing

_BETWEEN_CLAUSES = re.compile(r"[,;:.(]| - ")


def _opens(kind: str, text: str) -> bool:
    """As `phrases.opens`, but some words need a clause to themselves: "tot" is dead, and "tot 2010" is until 2010."""
    rest = phrases.after(kind, text)
    is_in_a_sentence = rest[:1].isalnum() and rest == phrases.after("only by itself", text)
    return phrases.opens(kind, text) and not is_in_a_sentence


def says_dead(text: str) -> bool:
    """Whether the text plainly tells of the person's death. In "nearly died" and "her husband died" it does not."""
    if is_doubted(text.partition(",")[0]) and not any(map(str.isdigit, text)):  # "Died 1990?" doubts the year.
        return False
    statement = phrases.without("before a death", text)
    if _opens("death after all", statement) or _closes_with_their_death(statement):
        return True
    answer = phrases.after("death", statement)  # As in "Deceased: no".
    is_denied = _opens("life", answer) or why_missing(answer) or phrases.says("life", answer.rpartition(" ")[2])
    is_a_yes = phrases.opens("only by itself", statement)  # As in "Ja, lebt noch".
    return _opens("death", statement) and not (is_denied or (is_a_yes and _tells_of_life(answer)))


def _closes_with_their_death(text: str) -> bool:
    """As "An Krebs verstorben" does: German and Dutch put the verb last. "Mit 61 fast gestorben" does not."""
    if not phrases.closes("died at the end", text.rstrip(" .")):
        return False
    is_taken_back = negates(text) or is_doubted(text) or phrases.says("not their death", text)
    names_someone = any(phrases.meant("kin word", text))
    return (text[0].isdigit() or phrases.opens("how or when of a death", text)) and not (is_taken_back or names_someone)


def _tells_of_life(text: str) -> bool:
    """Whether a clause has a word such as "alive", which nothing in it negates. "No" and "well" are not enough."""
    for clause in _BETWEEN_CLAUSES.split(text):
        is_negated = phrases.says("negation", phrases.without("life", clause)) or any(
            phrases.says(kind, clause) for kind in ("no knowledge", "death after all")
        )
        if not is_negated and phrases.says("life", phrases.without("only by itself", clause)):
            return True
    return False


def says_alive(text: str) -> bool:
    """As "No" and "Still alive" do. "No parto" is Portuguese for "in childbirth", and does not."""
    if not phrases.says("life", text) or says_dead(text):
        return False
    rest = phrases.without("life", text)
    is_all_understood = not any(map(str.isalpha, phrases.without("before a death", rest)))
    return (is_all_understood or _tells_of_life(text)) and not phrases.says("death", rest)


def says_only_alive(text: str) -> bool:
    """As "Patient is alive" does, and "Fell into a well" does not."""
    return phrases.without("before a death", text).strip(" .").lower() in phrases.meanings("life")


def details_of_death(text: str) -> str:
    """The "in 1990" of "She died in 1990". A text that tells of no death stays whole."""
    # German and Dutch put the verb last: "2010 verstorben".
    ends_with_a_death = phrases.closes("has died", text.rstrip(" .")) and any(map(str.isdigit, text))
    if not (says_dead(text) or ends_with_a_death):
        return text
    return phrases.without("death", phrases.without("before a death", text)).strip(" ,.:;-()")


def after_died(condition: str) -> str | None:
    """What follows "died" in a relative's condition, such as "of a stroke". None unless it opens with such a word."""
    return phrases.after("has died", condition) if phrases.opens("has died", condition) else None
