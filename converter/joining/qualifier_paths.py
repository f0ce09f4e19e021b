"""Between elements and FHIRPath: which elements a study's qualifiers read, and which qualifiers would read the rest."""

import json
import re
from collections.abc import Iterable
from itertools import count

from msgspec.structs import replace

from converter.config.study import Qualifier
from converter.mapping.mapping_set import MappingSet
from converter.records.accounting import READ, Accounted

_EXTENSION = re.compile(r"([eE]xtension)\((.*?)\)(?=\.|$)")
_BY_URL = re.compile(r"(\w*[eE]xtension)(?:\.where\(\s*url\s*=\s*|\(\s*)'([^']*)'\s*\)")
_STEP = re.compile(r"\w*[eE]xtension\(.*?\)(?=\.|$)|[^.]+")
ADVICE, NOT_ADVISED = "To keep it, add to [[qualifiers]]: ", "No qualifier is advised, since it may name someone."
_MAX_ADVISED = 4


def _for_a_row(kind: str, path: str) -> str:
    """A row of a response comes from one item, at any depth."""
    if kind != "QuestionnaireResponse":
        return path
    return re.sub(r"^%item\.answer\.", "%answer.", re.sub(r"^item(\.answer\.item|\.item)*\.", "%item.", path))


class Reached:
    def __init__(self, qualifiers: Iterable[Qualifier], mappings: MappingSet) -> None:
        self._mappings = mappings
        self._qualifiers = [(qualifier, path) for qualifier in qualifiers for path in _paths_in(qualifier.path)]

    def outcome(self, kind: str, one: Accounted, domains: tuple[str, ...]) -> Accounted:
        """An element is read once each of its values is."""
        if one.outcome == READ or not self._qualifiers:
            return one
        readers = {path: self._reader(kind, path, domains) for path in one.values or (one.element,)}
        if all(readers.values()):
            return Accounted(one.element, READ, f"By the qualifier {', '.join(sorted(set(readers.values())))}")
        return replace(one, values=tuple(path for path in one.values if not readers[path]))

    def _reader(self, kind: str, path: str, domains: tuple[str, ...]) -> str:
        forms = [_STEP.findall(form) for form in (path, _for_a_row(kind, path))]
        readers = domains or [table.domain for table in self._mappings.tables(kind)]
        for qualifier, steps in self._qualifiers:
            own = steps[1:] if steps[0] == kind else steps
            if qualifier.domain in readers and any(_leads_into(own, form) for form in forms):
                return qualifier.name
        return ""


def _paths_in(expression: str) -> list[list[str]]:
    """The steps of each path in an expression, without functions and their arguments."""
    urls: dict[str, str] = {}

    def left_out(match: re.Match[str]) -> str:
        stand_in = f"{match[1]}#{len(urls)}"
        urls[stand_in] = f"{match[1]}({match[2]})"
        return stand_in

    text, calls = re.sub(r"'[^']*'|\[\d+\]|`", "", _BY_URL.sub(left_out, expression)), 1
    while calls:
        text, calls = re.subn(r"\.\w+\([^()]*\)", "", text)
    return [[urls.get(step, step) for step in path.strip(".").split(".")] for path in re.findall(r"[\w#%.]+", text)]


def _leads_into(steps: list[str], element: list[str]) -> bool:
    """In FHIRPath, `value` also stands for valueQuantity."""
    return len(steps) >= len(element) and all(
        name == step or (step and name.startswith(step) and name[len(step)].isupper())
        for step, name in zip(steps, element, strict=False)
    )


class Adviser:
    """Its entries can all be pasted into one configuration, since no two have the same name."""

    def __init__(self, qualifiers: Iterable[Qualifier]) -> None:
        self._taken = {qualifier.name for qualifier in qualifiers}

    def advice(self, kind: str, values: list[str], domains: list[str]) -> str:
        if not domains:
            return "No qualifier can reach it, since its resource has no row of its own."
        if not values:
            return NOT_ADVISED
        paths = list(dict.fromkeys(_for_a_row(kind, value) for value in values))
        entries = "; ".join(self._entry(domains[0], path) for path in paths[:_MAX_ADVISED])
        further = f"; and {len(paths) - _MAX_ADVISED} more" if len(paths) > _MAX_ADVISED else ""
        others = "".join(f". The same for {domain}" for domain in domains[1:])
        return f"{ADVICE}{entries}{further}{others}"

    def _entry(self, domain: str, path: str) -> str:
        steps = [step for step in _STEP.findall(path) if not step.startswith(("value", "%"))][-2:]
        ends = [re.split(r"[/#(:]", step.removesuffix(")"))[-1] for step in steps]
        words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", " ".join(ends)) or ["value"]
        stem = f"X{words[-1].upper()}"
        names = (stem[: 8 - len(suffix)] + suffix for suffix in (str(number or "") for number in count()))
        name = next(name for name in names if name not in self._taken)
        self._taken.add(name)
        label, expression = " ".join(words).title()[-40:].strip(), _EXTENSION.sub(r"\1.where(url = '\2')", path)
        return f'domain = "{domain}", name = "{name}", label = "{label}", path = {json.dumps(expression)}'
