import pytest

from converter import ConfigError
from tests.support.events import with_conditions
from tests.support.running import rows


def test_a_qualifier_by_fhirpath_sees_its_own_condition():
    own = {"domain": "APMH", "name": "stage", "label": "Stage", "path": "condition.extension('stage').value"}
    staged = {"code": {"text": "Cancer"}, "extension": [{"url": "stage", "valueString": "II"}]}
    result = with_conditions("Gout", staged, qualifiers=[own])
    assert rows(result, "SQAPMH", "IDVARVAL", "QNAM", "QLABEL", "QVAL") == [("2", "STAGE", "Stage", "II")]
    for wrong in ({"path": "condition.where("}, {"path": "a b"}, {"name": "MHTERM"}):
        with pytest.raises(ConfigError):
            with_conditions(qualifiers=[own | wrong])
