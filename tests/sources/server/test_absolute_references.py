"""References that a server stores with its base URL. Medplum matches them only as they are written."""

import json

import pytest

from tests.support.running import convert, rows, tables
from tests.support.servers import DROP, Answer, Proxy, medplum

COHORT = {"group": "g"}


def absolute(resources, base, chosen):
    def rewritten(one):
        return json.loads(json.dumps(one).replace('"reference": "', f'"reference": "{base}/'))

    return [rewritten(one) if chosen(one) else one for one in resources]


def is_absolute(call):
    return any("://" in value and "|" not in value for value in call.query.values())


@pytest.mark.parametrize(
    ("chosen", "base"),
    [
        pytest.param(lambda one: True, None, id="every type"),
        pytest.param(lambda one: one["resourceType"] == "FamilyMemberHistory", None, id="one type"),
        pytest.param(lambda one: one["id"] in ("o3-1", "m2", "c1", "w0"), None, id="some records"),
        pytest.param(lambda one: True, "https://inner.example.org/r4", id="behind a gateway"),
    ],
)
def test_absolute_references_arrive(chosen, base, families, tmp_path):
    def short_urls(call, forward):
        return is_absolute(call) and call.target.count(",") > 1 and Answer(414)

    with Proxy("") as proxy:
        resources = absolute(families, base or proxy.url, chosen)
        expected = convert(resources, cohort=COHORT)
        assert len(rows(expected, "APLB", "LBORRES")) == 12
        with medplum(tmp_path, resources) as proxy.upstream:
            for proxy.hook, settings in ((None, {}), (None, {"batch_size": 1}), (short_urls, {})):
                pulled = convert(proxy.url, cohort=COHORT, server=settings)
                assert tables(pulled) == tables(expected)
                assert {found.status for found in pulled._conversion.completeness.values()} == {"verified"}


@pytest.mark.parametrize("answer", [Answer(400), Answer(403), Answer(500), DROP, "ignores it"])
def test_a_server_that_does_not_take_the_form_gives_no_warning(answer, through):
    def hook(call, forward):
        if is_absolute(call) and answer == "ignores it":
            call.target = call.target.partition("?")[0]
            return None
        return is_absolute(call) and answer

    pulled = through(hook, batch_size=2)
    assert pulled.is_whole
    assert pulled.result.findings.equals(through(batch_size=2).result.findings)


def test_a_server_that_finds_both_forms_is_asked_in_one(through):
    pulled = through(batch_size=1)
    asked = [call for call in pulled.calls if call.path == "FamilyMemberHistory" and "patient" in call.query]
    assert (pulled.is_whole, len([call for call in asked if "_summary" not in call.query])) == (True, 4 + 1)
