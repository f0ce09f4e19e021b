"""The mapping tables and mappings/elements.csv decide on every element, and tell the truth."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from copy import deepcopy
from importlib import import_module

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import converter
from converter.fhir.references import STUDY_EXTENSIONS
from converter.fhir.shapes import shape
from converter.fhir.types import DEFINITIONAL_TYPES
from converter.mapping.elements import elements_of_path, lines_with_paths, paths
from converter.mapping.mapping_set import built_in_mappings
from converter.mapping.table import Rule
from converter.records.element_use import ElementClassifier, ElementRules, element_rules
from converter.records.plan import _unpickled
from tests.records.element_samples import samples
from tests.support.fhir import FAMILY, NAME, amount, extension, history, observation, patient
from tests.support.running import convert, read_csv, tables

MAPPINGS = built_in_mappings()
RULES = element_rules(MAPPINGS)
SAMPLES = list(samples())
MODELS = {"STU3": "fhir.resources.STU3", "R4B": "fhir.resources.R4B", "R5": "fhir.resources"}
UNKNOWN = "http://example.org/StructureDefinition/never-seen"


def undecided(models, model, scopes, path, seen):
    """The elements of this model, and of what is read inside it, that the table has no rule for."""
    for name, field in models.get_fhir_model_class(model).model_fields.items():
        name = field.alias or name
        if name.startswith("_") or name in ("fhir_comments", "extension", "modifierExtension"):
            continue
        rule, inside = RULES.decide(scopes, name)
        parts = re.findall(r"(\w+)Type\b", str(field.annotation))
        if rule is None:
            yield path + name
        elif parts and rule["outcome"] == "read" and name != "contained" and (parts[0], inside) not in seen:
            yield from undecided(models, parts[0], inside, f"{path}{name}.", {*seen, (parts[0], inside)})


@pytest.mark.parametrize("version", MODELS)
def test_every_element_of_every_type_that_is_read_is_decided(version):
    models = import_module(MODELS[version])
    found = [
        e
        for kind in MAPPINGS.types_read(MAPPINGS.domains)
        for e in undecided(models, kind, RULES.scopes_of(kind), f"{kind}.", set())
    ]
    assert not found, "mappings/elements.csv needs a row for each of:\n" + "\n".join(sorted(found))


def test_an_element_that_the_table_lacks_is_found(monkeypatch):
    monkeypatch.delitem(RULES.rules, ("Schedule", "repeat.dayOfWeek"))
    found = undecided(
        import_module(MODELS["R4B"]), "MedicationStatement", RULES.scopes_of("MedicationStatement"), "", set()
    )
    assert list(found) == ["dosage.timing.repeat.dayOfWeek"]


def test_the_table_is_well_formed():
    types = {kind for kind, _ in RULES.rules}
    for rule in RULES.rules.values():
        assert rule["outcome"] in ("read", "ignored", "unread")
        assert bool(rule["reason"]) == (rule["outcome"] != "read")
        assert set(rule["parts"].replace("?", "").split()) <= types
        assert set(rule["only"].split()) <= set(MAPPINGS.domains)


def places(node, scopes, steps=(), above=()):
    """Each element that is read: the steps that lead to it, and its rules with those of the elements around it."""
    for name, value in node.items():
        for index, item in enumerate(value) if isinstance(value, list) else [(None, value)]:
            here = (*steps, name) if index is None else (*steps, name, index)
            named = f"{name}({item['url'].rpartition('/')[2]})" if name.endswith("xtension") else name.lstrip("_")
            rule, inside = RULES.decide(scopes, named)
            if item is not None and rule and rule["outcome"] == "read":
                chain = (*above, {(scope.type, scope.prefix + named) for scope in scopes})
                if isinstance(item, dict):
                    yield from places(item, inside, here, chain)
                yield here, chain


def without(resources, steps):
    node = changed = deepcopy(resources)
    for step in steps[:-1]:
        node = node[step]
    del node[steps[-1]]
    return changed


def output(resources, config):
    with suppress(converter.ConversionError):
        result = convert(resources, **config)
        return tables(result), sorted(result.ledger["outcome"]), result._conversion.pedigree
    return None


def claims():
    """Sets of rules that say one thing, so that a sample of any one of them proves it.

    Tables share lines, components share those of their Observation, every Dosage is read alike,
    and a Rule reads all its choices alike.
    """
    found = defaultdict(set)
    for mapping in (mapping for domain in MAPPINGS.domains.values() for mapping in domain.mappings):
        for line, own in lines_with_paths(mapping):
            for path, whole in zip(paths(line.reads), own, strict=True):
                for kind, element, _ in elements_of_path(mapping.resource_type, whole, line):
                    claim = re.sub(r"^(component|condition|procedure)\.", "", element)
                    claim = claim.replace("dosageInstruction.", "dosage.")
                    if isinstance(getattr(line, "rule", None), Rule) and element.count(".") >= len(whole.steps):
                        claim = (path, element.count("."))
                    found[getattr(line, "name", line.reads), claim].add((kind, element))
    for kind, element in RULES.rules:
        if element.removeprefix("extension(").removesuffix(")") in STUDY_EXTENSIONS and kind != "Resource":
            found[element].add((kind, element))
    return found.values()


def test_each_element_that_is_marked_read_can_change_the_output():
    unproven = {key for key, rule in RULES.rules.items() if rule["outcome"] == "read" and rule["element"]}
    alike = defaultdict(set)
    for claim in claims():
        for key in claim:
            alike[key] |= claim
    for resources, config in SAMPLES:
        whole = output(resources, config)
        assert whole, resources[0]
        found = (places(one, RULES.scopes_of(one["resourceType"]), (index,)) for index, one in enumerate(resources))
        for steps, chain in (place for of_one in found for place in of_one):
            if chain[-1] & unproven and output(without(resources, steps), config) != whole:
                proven = set().union(*chain)
                unproven -= proven.union(*(alike[key] for key in proven))
    assert not unproven, " ".join(map(".".join, sorted(unproven)))


def objects(node):
    for value in node.values():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, dict) and "resourceType" not in item:
                yield from objects(item)
    yield node


@settings(max_examples=60)
@given(st.sampled_from(SAMPLES), st.randoms(use_true_random=False))
def test_an_unknown_extension_anywhere_in_a_converted_resource_is_listed(tmp_path_factory, sample, random):
    resources = json.loads(json.dumps(sample.resources))  # A sample can hold one object twice.
    chosen = random.choice(resources)
    chosen |= {"name": deepcopy(NAME)} if chosen["resourceType"] in ("Patient", "RelatedPerson") else {}
    node = random.choice(list(objects(chosen)))
    if random.random() < 0.3 and (primitives := [name for name, value in node.items() if isinstance(value, str)]):
        node = node.setdefault(f"_{random.choice(sorted(set(primitives) - {'resourceType'}))}", {})
    node["extension"] = [*node.get("extension", []), extension(UNKNOWN, valueString="x")]
    result = convert(resources, **sample.config)
    ledger, key = result.ledger, f"{chosen['resourceType']}/{chosen['id']}"
    listed = read_csv(result.write(tmp_path_factory.mktemp("out")) / "audit/elements.csv")
    found = [(row["type"], row["outcome"]) for row in listed if row["element"].endswith(f"extension({UNKNOWN})")]
    outcomes = set(ledger[ledger["resource"] == key]["outcome"])
    use = "ignored" if chosen["resourceType"] in DEFINITIONAL_TYPES else "unread"
    expected = [[(chosen["resourceType"], use)]] * ("converted" in outcomes) + [[]] * (outcomes != {"converted"})
    assert found in expected


def test_resources_of_one_shape_cost_one_look_up(monkeypatch):
    _unpickled.cache_clear()  # a plan remembers the shapes that other tests gave it
    walked, walk = [], ElementRules.walk
    monkeypatch.setattr(ElementRules, "walk", lambda *arguments: walked.append(1) or walk(*arguments))
    convert([*FAMILY, *(observation(f"o{n}", "Patient/w", "718-7", valueQuantity=amount(n, "g/L")) for n in range(50))])
    assert len(walked) == len(FAMILY) + 1


@pytest.mark.parametrize(
    "other",
    [
        {"a": {"b": 1}, "c": 1},
        {"a": {"b": 1, "c": ""}},
        {"a": {"b": 1, "c": None}},
        {"a": {"b": 1, "c": []}},
        {"a": {"b": 1, "c": {}}},
        {"a": [{"b": 1}, {"c": 1}]},
    ],
)
def test_other_elements_are_another_shape(other):
    assert shape({"a": {"b": 1, "c": 1}}) == shape({"a": {"b": "x", "c": False}}) != shape(other)


def test_the_url_of_an_extension_is_part_of_the_shape():
    one, other = (history("f", "MTH", extension=[extension(f"urn:oid:1.{n}")]) for n in (1, 2))
    assert shape(one) != shape(other)
    assert shape(patient()) == shape(patient("p2"))


VALUES = st.sampled_from(
    ["x", "", 'a": "b', "a\\", None, 0, -1.5e3, True, False, [], [0], ["x"], [None], {}, {"url": "y"}]
)


@given(st.sampled_from(SAMPLES), VALUES, st.sampled_from([(",", ":"), (", ", ": ")]), st.randoms(use_true_random=False))
def test_a_frequent_shape_is_recognised_only_where_the_result_is_the_same(sample, value, separators, random):
    def classify(classifier, resource):
        return classifier.classify(resource, json.dumps(resource, separators=separators).encode(), ())

    usual, practised = sample.resources[0], ElementClassifier(RULES)
    for _ in range(200):
        classify(practised, usual)
    changed = deepcopy(usual)
    node = random.choice([one for one in objects(changed) if one.keys() - {"resourceType"}])
    node[random.choice(sorted(node.keys() - {"resourceType"}))] = value
    assert classify(practised, changed) == classify(ElementClassifier(RULES), changed)
    assert classify(practised, usual | {"id": "other"}) is classify(practised, usual)


def test_a_frequent_shape_is_not_even_worked_out(monkeypatch):
    calls, classifier = [], ElementClassifier(RULES)
    monkeypatch.setattr("converter.records.element_use.shape", lambda resource: calls.append(1) or shape(resource))
    for resource in (patient(f"p{n}") for n in range(300)):
        classifier.classify(resource, json.dumps(resource).encode(), ())
    assert len(calls) == 200
