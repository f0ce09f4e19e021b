"""Read the files of `tables.value_sets`, and refuse a set that the configuration names and they do not define."""

from collections.abc import Iterable

from converter.audit.findings import Finding
from converter.config.sections import file_and_sheet
from converter.config.study import Config
from converter.config.value_set_tables import read_value_set_table
from converter.errors import ConfigError
from converter.sources.fhir_value_sets import GivenValueSet, codes_by_name, value_sets_in
from converter.terminology.lookup import Entry
from converter.terminology.value_sets import SetMember, ValueSets, set_named_by

_NAMES_SHOWN = 20


def study_value_sets(config: Config, prespecified: Iterable[Entry], notes: list[Finding]) -> ValueSets:
    """The study's sets. Rows with the same name are one set, also in several files."""
    sets: dict[str, list[SetMember]] = {}
    tables: list[dict[str, list[SetMember]]] = []
    given: list[GivenValueSet] = []
    for path in config.tables.value_sets:
        if found := value_sets_in(file_and_sheet(path)[0]):
            given += found
        else:
            tables.append(read_value_set_table(path, notes))
    for defined in (*tables, codes_by_name(given)):
        for name, members in defined.items():
            sets.setdefault(name, []).extend(members)
    _check_definitions(sets)
    named = [("treatments", set_named_by(treatment)) for treatment in config.treatments]
    named += [("events", event.set) for event in config.events]
    named += [("tables.prespecified", entry.get("set") or None) for entry in prespecified]
    for key, wanted in named:
        if wanted is not None and wanted not in sets:
            known = ", ".join(list(sets)[:_NAMES_SHOWN]) + (" and others" if len(sets) > _NAMES_SHOWN else "")
            step = f"Correct the name, or add the set. The sets are {known}" if sets else "Name its file there"
            raise ConfigError(f"{key}: the value set {wanted!r} is not defined in tables.value_sets. {step}.")
    return ValueSets(sets)


def _check_definitions(sets: dict[str, list[SetMember]]) -> None:
    spellings: dict[str, str] = {}
    for name, members in sets.items():
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            raise ConfigError(f"tables.value_sets: {other!r} and {name!r} differ only in case. Use one spelling.")
        if members and all(member.is_excluded for member in members):
            raise ConfigError(f"tables.value_sets: the set {name!r} only excludes. Add the codes that it includes.")
