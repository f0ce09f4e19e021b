from collections import namedtuple

import pytest

from tests.support.fhir import amount, history, number, observation, patient, ref, related, resource, study
from tests.support.running import convert, tables
from tests.support.servers import Proxy, fhir_server

Pulled = namedtuple("Pulled", "is_whole result calls types")


def _family(n):
    subject, chart, mrn = f"p{n}", f"c{n}", number(f"MRN-{n}")
    yield patient(subject, identifier=mrn)
    yield resource(
        "ResearchSubject",
        f"rs{n}",
        status="on-study",
        study=ref("ResearchStudy/s"),
        individual=ref(f"Patient/{subject}"),
    )
    yield related(f"m{n}", "MTH", of=subject)
    yield history(f"f{n}", "FTH", "Gout", of=subject)
    yield patient(chart, link=[{"other": ref(f"RelatedPerson/m{n}"), "type": "seealso"}])
    for visit in range(3):
        yield observation(f"o{n}-{visit}", f"Patient/{chart}", "718-7", valueQuantity=amount(10 + visit, "g/dL"))
    yield observation(
        f"w{n}", f"Patient/{subject}", "29463-7", valueQuantity=amount(60, "kg"), focus=[ref(f"RelatedPerson/m{n}")]
    )


@pytest.fixture(scope="package")
def families():
    members = [{"entity": ref(f"Patient/p{n}")} for n in range(4)]
    group = resource("Group", "g", type="person", actual=True, member=members)
    return [study(), group, *(one for n in range(4) for one in _family(n))]


@pytest.fixture(scope="package")
def small_server(tmp_path_factory, families):
    with fhir_server(tmp_path_factory.mktemp("small"), families) as url:
        yield url


@pytest.fixture(scope="package")
def tables_from_files(families):
    """What the families give without a server. Each configuration is converted once."""
    known = {}

    def converted(config):
        if repr(config) not in known:
            known[repr(config)] = tables(convert(families, **config))
        return known[repr(config)]

    return converted


@pytest.fixture
def through(small_server, tables_from_files):
    """Convert four families through a proxy with this hook, and compare with the same from files."""

    def run(hook=None, cohort=None, config=None, **settings):
        config = {"cohort": {"study": "s"} if cohort is None else cohort} | (config or {})
        with Proxy(small_server, hook) as proxy:
            settings = {
                key: value.replace("URL", proxy.url) if key == "token_url" else value for key, value in settings.items()
            }
            result = convert(proxy.url, server={"retries": 0} | settings, **config)
        is_whole = tables(result) == tables_from_files(config)
        return Pulled(is_whole, result, proxy.calls, result._conversion.completeness)

    return run
