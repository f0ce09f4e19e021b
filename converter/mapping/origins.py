"""Say in words where each variable comes from, for Define-XML and the docs, from the lines of the mapping tables."""

import re
from collections.abc import Iterable

from converter.mapping.domain import Domain, VariableSource
from converter.mapping.table import OF_THE_PERSON
from converter.tables.catalogue import table


def origins_of(domain: Domain, all_domains: Iterable[Domain]) -> dict[str, tuple[str, str]]:
    """Each variable's origin, which is that of its first line, and the words that say where it comes from."""
    code = domain.code
    of_assembly = {
        row["variable"].replace("--", code): (row["origin"], row["source"].replace("--", code))
        for row in table("assembled_variables")
        if not (code == "DM" and row["variable"].endswith("DY"))  # Assembly gives DM no study day.
    }
    sources: dict[str, list[VariableSource]] = {}
    for source in domain.sources:
        sources.setdefault(source.line.name, []).append(source)
    if code == "DM":  # Other domains' tables can fill its variables too.
        for source in (source for other in all_domains for source in other.sources):
            if source.line.name.startswith(OF_THE_PERSON):
                sources.get(source.line.name.removeprefix(OF_THE_PERSON), []).append(source)
    return of_assembly | {
        name: (own[0].line.origin, _in_words(own).replace("--", code)) for name, own in sources.items()
    }


def _in_words(sources: list[VariableSource]) -> str:
    """Such as "Condition: onset[x] (a period becomes an interval)". Types that are read alike share a sentence."""
    hows = {source.how for source in sources if source.how or source.elements}
    shared_how = hows.pop() if len(hows) == 1 else ""
    by_type: dict[str, dict[str, None]] = {}
    for source in sources:
        elements, how = ", ".join(source.elements), "" if shared_how else source.how
        how = how[0].lower() + how[1:] if re.match("[A-Z][a-z]|A [a-z]", how) else how
        if part := f"{elements} ({how})" if elements and how else elements or how:
            by_type.setdefault(source.resource_type, {})[part] = None
    by_words: dict[str, list[str]] = {}
    for kind, parts in by_type.items():
        by_words.setdefault("; ".join(parts), []).append(kind)
    sentences = [f"{', '.join(kinds)}: {words}" for words, kinds in by_words.items()]
    return ". ".join(filter(None, [*sentences, shared_how]))
