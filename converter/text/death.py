"""Whether words such as those of deceasedString say that a person is dead, or alive."""

from converter.text import phrases
from converter.text.denials import is_doubted
from converter.text.placeholders import why_missing


def says_dead(text: str) -> bool:
    """Whether the text opens with the person's death. In "nearly died" and "her husband died" it does not."""
    if is_doubted(text.partition(",")[0]) and not any(map(str.isdigit, text)):  # "Died 1990?" doubts the year.
        return False
    statement = phrases.without("before a death", text)
    if phrases.opens("death after all", statement):
        return True
    answer = phrases.after("death", statement)  # As in "Deceased: no".
    is_denied = phrases.opens("life", answer) or why_missing(answer) or phrases.says("life", answer.rpartition(" ")[2])
    return phrases.opens("death", statement) and not is_denied


def says_alive(text: str) -> bool:
    rest = phrases.without("life", text)
    return phrases.says("life", text) and not says_dead(text) and not phrases.says("death", rest)


def says_only_alive(text: str) -> bool:
    """As "Patient is alive" does, and "Fell into a well" does not."""
    return phrases.without("before a death", text).strip(" .").lower() in phrases.meanings("life")


def details_of_death(text: str) -> str:
    """The "in 1990" of "She died in 1990". A text that tells of no death stays whole."""
    if not says_dead(text):
        return text
    return phrases.without("death", phrases.without("before a death", text)).strip(" ,.:;-()")


def after_died(condition: str) -> str | None:
    """What follows "died" in a relative's condition, such as "of a stroke". None unless it opens with such a word."""
    return phrases.after("has died", condition) if phrases.opens("has died", condition) else None
