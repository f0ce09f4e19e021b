"""Three servers that were written apart give the same datasets as files."""

import json

import pytest

import converter
from converter import demo
from converter.config.study import load_config
from tests.support.fhir import family_study
from tests.support.running import ROOT, convert, said, tables, write
from tests.support.servers import Proxy, fhir_server, fhirsnake, medplum

STUDIES = {"demo": (demo.DATA, demo.CONFIG)} | {
    path.parent.name: (path, path.with_name("study.toml")) for path in sorted(ROOT.glob("examples/*/data.json"))
}


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("start", [medplum, fhirsnake, fhir_server])
def test_the_same_datasets_as_from_files(start, study, tmp_path):
    data, config = STUDIES[study]
    # These servers keep a number as a float, so 5.10 comes back as 5.1. Both sides get it that way.
    text = json.dumps([entry["resource"] for entry in json.loads(data.read_text())["entry"]])
    resources = json.loads(text, parse_float=lambda digits: int(n) if (n := float(digits)).is_integer() else n)
    with start(tmp_path, resources) as url:
        pulled = converter.convert(url, load_config(config, server={"route": "search"}), validate="none")
    assert tables(pulled) == tables(converter.convert(resources, config, validate="none"))
    assert (pulled.counts["associated_persons"] > 0, pulled.exit_status, said(pulled, "unverified-pull")) == (
        True,
        0,
        "",
    )


def test_medplum_gives_no_next_link_and_is_paged_all_the_same(tmp_path):
    resources = list(family_study(12))
    with medplum(tmp_path, resources) as url, Proxy(url) as proxy:
        assert tables(convert(proxy.url, server={"page_size": 5})) == tables(convert(resources))
    assert any("_offset" in call.query for call in proxy.calls)


def test_a_server_that_ignores_filters_is_not_downloaded_where_that_is_forbidden(tmp_path):
    with fhirsnake(tmp_path, list(family_study(3))) as url:
        result = convert(url, cohort={"patients": write(tmp_path / "ids.csv", "p1")}, server={"unfiltered": False})
    assert "RelatedPerson by patient is unavailable" in said(result, "unavailable")
    assert "ignores the filter" in said(result, "unverified-pull")
    assert result._conversion.completeness["RelatedPerson"].arrived == 0
