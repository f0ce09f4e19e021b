"""Check the relationships that the [[associated]] entries name, and tell whether they ask for births."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import NamedTuple

from converter.config.decisions import RELATIONSHIP, read_decisions
from converter.config.study import Config
from converter.errors import ConfigError
from converter.terminology import roles
from converter.terminology.lookup import Entry


class WantedBirths(NamedTuple):
    """Whom a study may want: a subject's child or mother, and the child or mother of a subject's relative."""

    child: bool
    mother: bool
    relatives_child: bool
    relatives_mother: bool


def wanted_births(config: Config) -> WantedBirths:
    own = [entry.through or entry.relationships for entry in config.associated] or [()]
    further = [entry.relationships for entry in config.associated if entry.through]
    pregnancies = bool(config.analysis and config.analysis.pregnancies)

    def cover(entries: list[tuple[str, ...]], *names: str) -> bool:
        return any(roles.covers(terms, name) for terms in entries for name in names)

    child, mother = ("NCHILD",), ("NMTH", "GESTM")
    return WantedBirths(
        pregnancies or cover(own, *child),
        cover(own, *mother),
        pregnancies or cover(further, *child),
        cover(further, *mother),
    )


def check_relationships(config: Config, own_table: Iterable[Entry]) -> None:
    """Refuse a term that no relationship can have. `own_table` has the rows of the study's table of relationships."""
    if not config.associated:
        return
    known = known_terms(config, own_table)
    for number, entry in enumerate(config.associated, 1):
        for key, terms in (("relationships", entry.relationships), ("through", entry.through)):
            for term in (term for term in terms if term not in known):
                raise ConfigError(
                    f"associated.{key}, in entry {number}: {term} is no SREL term. The nearest is "
                    f"{nearest_term(term, known)}. Correct it, or add the term to [tables] relationships."
                )


def known_terms(config: Config, own_table: Iterable[Entry]) -> set[str]:
    """The SREL terms that a relationship can have in this study."""
    known = {term for role in roles.known_roles().values() for term in (role.exact, role.biological, role.cdisc)}
    own = [roles.role(row["role"]).exact for row in own_table]
    own += [one.value.upper() for one in read_decisions(config.tables.decisions) if one.action == RELATIONSHIP]
    return known.union(own, (term.partition(",")[0] for term in own))


def nearest_term(term: str, known: set[str]) -> str:
    """The term that an HL7 code or plain words mean, else the one that is spelt most like it."""
    if meant := term if term in roles.known_roles() else roles.role_in(term):
        return roles.role(meant).exact
    return get_close_matches(term, sorted(known), n=1, cutoff=0)[0]
