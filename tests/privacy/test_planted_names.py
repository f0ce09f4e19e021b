"""A name in any string of any resource that is read is in no file of the package.

Each string gets a copy of its sample, so that spoiling one string hides no other. Most copies share one conversion.
"""

import json
import random
import re
from copy import deepcopy

import converter
from converter.mapping.mapping_set import built_in_mappings
from converter.records.element_use import element_rules
from tests.records.element_samples import FORM, samples
from tests.support.fhir import called, group, related
from tests.support.running import contents, convert

SECRETS = re.compile(rb".{0,80}(?:adaeze|okonkwo|555-0142).{0,40}", re.IGNORECASE)
FORMS = (
    "Wife/Okonkwo",
    "Lodger/555-0142",
    "MrsOkonkwo",
    "ADAEZEOKONKWO",
    "{value} (Adaeze Okonkwo)",
    "http://example.org/AdaezeOkonkwo/{end}",
    "http://example.org/adaeze%20okonkwo/{end}",
)
KEPT = re.compile(r"\w+(\.contained)?\.(resourceType|id)|ResearchStudy\.partOf\.reference")  # See docs/privacy.md.


def strings(node, path):
    for name, value in node.items() if isinstance(node, dict) else enumerate(node):
        inner = f"{path}.{name}" if isinstance(name, str) else path
        if isinstance(value, dict | list):
            yield from strings(value, inner)
        elif isinstance(value, str):
            yield node, name, inner


def copied(resources, suffix=""):
    """With the suffix on each id and each form's URL, copies can stand side by side."""
    text = json.dumps(resources).replace(FORM, FORM + suffix)
    for one in resources:
        kind, id = one["resourceType"], one.get("id")
        text = text.replace(f'"{kind}/{id}"', f'"{kind}/{id}{suffix}"')
    return [one | {"id": one["id"] + suffix} if "id" in one else one for one in json.loads(text)]


def with_adaeze(resources):
    facts = {"name": called("Adaeze Okonkwo"), "telecom": [{"value": "617-555-0142"}]}
    patients = dict.fromkeys(one["id"] for one in resources if one["resourceType"] == "Patient")
    return [*resources, *(related(f"a-{id}", "SIS", of=id, **facts) for id in patients)]


def planted(resources, place, index, chance):
    node, name, _ = list(strings(resources[place], ""))[index]
    node[name] = chance.choice(FORMS).format(value=node[name], end=node[name].rpartition("/")[2])
    return with_adaeze(resources)


def planted_inputs(chance):
    """Yields the resources and the configuration of each conversion."""
    seen, together = set(), {}
    for resources, config in samples():
        # A conversion has one study and one cohort, so a string of those needs a conversion of its own.
        common = [one for one in resources if one["resourceType"] == "ResearchStudy" or is_cohort(one, config)]
        own = [one for one in resources if one not in common]
        for one in resources:
            for index, (_, _, path) in enumerate(strings(one, one["resourceType"])):
                key = path if one in common else (index, json.dumps(one))
                if KEPT.fullmatch(path) or key in seen:
                    continue
                seen.add(key)
                if one in common:
                    yield planted(deepcopy(resources), resources.index(one), index, chance), config
                else:
                    copy = planted(copied(own, f"-{len(seen)}"), own.index(one), index, chance)
                    together.setdefault(json.dumps(config), {"common": {}, "copies": []})["copies"] += copy
                    together[json.dumps(config)]["common"] |= {one["id"]: one for one in common}
    for settings, parts in together.items():
        config, copies = json.loads(settings), parts["copies"]
        subjects = [f"Patient/{one['id']}" for one in copies if one.get("id", "").startswith("p1-")]
        common = [group(one["id"], *subjects) if is_cohort(one, config) else one for one in parts["common"].values()]
        yield [*common, *copies], {"cohort": {"study": "s"}} | config


def is_cohort(resource, config):
    return resource["resourceType"] == "Group" and resource["id"] == config.get("cohort", {}).get("group")


def test_the_samples_have_every_type_that_is_read():
    types = {one["resourceType"] for sample in samples() for one in sample.resources}
    assert {kind for kind, element in element_rules(built_in_mappings()).rules if not element} - types == set()


def test_a_name_in_any_string_is_in_no_file(tmp_path):
    found, has_mark = [], set()
    for resources, config in planted_inputs(random.Random(1)):
        try:
            files = contents(convert(resources, **config).write(tmp_path / "out"))
        except converter.ConversionError as error:
            assert sum(one["resourceType"] == "Patient" for one in resources) <= 3, "It would hide many copies."
            files = {"error": str(error).encode()}
        suspects = {name: data for name, data in files.items() if re.search(b"adaeze|okonkwo|555-0142", data.lower())}
        found += [(name, SECRETS.search(data)[0]) for name, data in suspects.items()]
        has_mark |= {name for name, data in files.items() if b"[REMOVED]" in data}
    assert found == []
    audit = {f"audit/{name}.csv" for name in ("findings", "ledger", "trace", "elements", "unmapped")}
    assert has_mark >= {"report.html", "sdtm/apmh.xpt", "sdtm/apcm.xpt", "sdtm/apqs.xpt", "sdtm/ts.xpt", *audit}
