import pytest

from tests.promises.archives import RELEASES
from tests.promises.family import FAMILY
from tests.support.running import write
from tests.support.servers import fhir_server


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def hospital(tmp_path_factory):
    with fhir_server(tmp_path_factory.mktemp("hospital"), FAMILY) as url:
        yield url


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "family.ndjson", FAMILY)
