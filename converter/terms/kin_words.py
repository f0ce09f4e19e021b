"""A relationship in words, composed from a role and what qualifies it. mappings/text/relationship_words.csv has them.

A text and each role's SREL term are both reduced to the same few words, in any order. A word that is not known, such as
"not", leaves the text without a role.
"""

import re
from functools import cache, lru_cache

from anyascii import anyascii

from converter.tables.catalogue import table
from converter.terms.roles import is_a, known_roles

_Words = tuple[str, ...]
_OF, _POSSESSIVE = re.compile(r"(?i)\bof\b"), re.compile(r"(?<=\w)'s\b")
_SIDES = {"maternal", "paternal"}
# A role without these is still true. One without "step" or "former" is not.
_DISPENSABLE = ({"biological"}, _SIDES, {"biological", *_SIDES})


@cache
def _listed(kind: str) -> dict[str, list[str]]:
    return {row["word"]: row["means"].split() for row in table("text/relationship_words") if row["kind"] == kind}


@cache
def _roles() -> dict[_Words, str]:
    terms = {name: role.exact for name, role in known_roles().items() if role.kind == "personal"}
    return {tuple(sorted(_reduced(term))): name for name, term in terms.items()}


@cache
def _stems() -> frozenset[str]:
    return frozenset(word for meaning in _listed("word").values() for word in meaning)


def _plain(word: str) -> list[str]:
    if word in _listed("word"):
        return _listed("word")[word]
    for prefix, meaning in _listed("prefix").items():
        rest = _plain(word[len(prefix) :]) if word.startswith(prefix) and len(word) > len(prefix) + 2 else []
        if word == prefix or (rest and _stems().issuperset(rest)):
            return [*meaning, *rest]
    return [word]


def _reduced(text: str) -> list[str]:
    text = re.sub(r"\b1/2\b", "half", anyascii(text).lower())
    return [one for word in re.findall(r"[a-z]+|1st|\d[a-z]+", text) for one in _plain(word)]


def _without_possessives(text: str) -> list[str]:
    """A mother's sister is a maternal aunt. What the table lacks, such as a mother's boyfriend, is nobody."""
    *owned, last = [_reduced(part) for part in _POSSESSIVE.split(anyascii(text))]
    owned = [words for words in owned if words]  # "Patient's" says nothing.
    if not owned:
        return last
    if len(owned) > 1:
        return ["?"]
    if last[:1] == ["side"]:  # As in "aunt on mother's side".
        return [*owned[0][:-1], *_listed("possessive").get(f"{owned[0][-1]} side", ["?"]), *last[1:]]
    return _listed("possessive").get(" ".join([*owned[0], *last]), ["?"])


@lru_cache(maxsize=4096)
def role_in(text: str) -> str:
    """Empty if the words compose no role."""
    if len(text) > 100 or len(parts := _OF.split(text)) > 2:
        return ""
    if len(parts) == 2:  # The sister of a mother is a mother's sister, and a friend of the family nobody.
        if not all(map(_reduced, parts)) or "'" in anyascii(text):
            return ""
        text = f"{parts[1].strip()}'s {parts[0]}"
    words = [word for word in _without_possessives(text) if word != "side"]
    for stated, same in _listed("same").items():
        if sorted(word for word in words if word not in _SIDES) == sorted(stated.split()):
            words = [*same, *_SIDES.intersection(words)]
    if "half" in words and not _SIDES.isdisjoint(words) and "biological" not in words:
        words.append("biological")  # A half sibling on one side is one by birth.
    if _SIDES.issubset(words):
        return ""
    choices = (tuple(sorted(word for word in words if word not in left_out)) for left_out in (set(), *_DISPENSABLE))
    return next((_roles()[choice] for choice in choices if choice in _roles()), "")


def is_someones_partner(text: str) -> bool:
    """As "father's brother's wife" and "husband of aunt" are."""
    person, *owners = _OF.split(anyascii(text))
    *more_owners, person = _POSSESSIVE.split(person)
    role = role_in(person)
    return bool(role and (owners or more_owners)) and is_a(role, "SIGOTHR")
