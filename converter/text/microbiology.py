"""Words about a culture: its organisms, and the drugs that they were tested against."""

import re

from converter.text import phrases
from converter.text.denials import has_a_denial_word
from converter.text.phrases import any_of
from converter.text.words import plain

# LOINC writes "Ampicillin [Susceptibility] by Disk diffusion (KB)".
_AFTER_THE_AGENT = re.compile(r"\s*\[.*", re.DOTALL)
_VIRUS = re.compile(r"virus\b", re.IGNORECASE)
_IN_BRACKETS = phrases.pattern(lambda: rf"\[{any_of('susceptibility')}\]", re.IGNORECASE)


def names_an_organism(words: str) -> bool:
    """Whether the words name one, and do not deny it as "No Salmonella isolated" does."""
    affirmed = phrases.without("kind of organism", words)
    return (
        phrases.says("organism", words) and not has_a_denial_word(affirmed) and not phrases.says("not found", affirmed)
    )


def names_a_culture(name: str) -> bool:
    return phrases.says("culture", name) and not phrases.says("no culture of organisms", name)


def is_of_an_infection(name: str) -> bool:
    """Whether a test's name has an organism, a virus or a stain for them. Yeast is also a part of urinalysis."""
    named = phrases.says("organism", phrases.without("in a sediment", name)) or phrases.says("infection test", name)
    return named or _VIRUS.search(name) is not None


def names_an_antibody(name: str) -> bool:
    return phrases.says("antibody", name)


def names_a_test(name: str) -> bool:
    """Whether a name such as "Salmonella PCR" or "Antibiogram" is that of a test, and so no organism's."""
    return any(phrases.says(kind, name) for kind in ("test for an organism", "antibody", "susceptibility", "mic"))


def names_an_antimicrobial(name: str) -> bool:
    return phrases.says("antimicrobial", name)


def is_a_susceptibility_test(name: str) -> bool:
    """Whether a name says so: as LOINC's do, or beside a drug. A panel's name has no drug."""
    says_so = phrases.says("susceptibility", name) or says_mic(name)
    return says_so and (names_an_antimicrobial(name) or _IN_BRACKETS().search(name) is not None)


def says_mic(words: str) -> bool:
    return phrases.says("mic", words)


def agent_in(name: str) -> str:
    """The "Ampicillin" of "Ampicillin MIC"."""
    drug = phrases.without("mic", phrases.without("susceptibility", _AFTER_THE_AGENT.sub("", name)))
    return drug.replace("()", "").strip(" ,:-")


def is_a_filler(value: str) -> bool:
    """Whether an organism's value only says that nothing more is known of it."""
    return plain(value) in phrases.meanings("filler beside an organism")


def is_a_specific_antibody(name: str) -> bool:
    """Whether a test is for one, even with no organism. "IgG" may be the total, and "AB" a blood group."""
    is_named = phrases.says("specific antibody", name) or re.search(r"\bAb\b", name) is not None
    return is_named and not phrases.says("of a blood bank", name)
