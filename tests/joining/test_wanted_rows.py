from tests.support.measurements import measured
from tests.support.running import outcome


def test_only_the_chosen_domains_are_written():
    result = measured(valueInteger=1, config={"output": {"domains": ["VS"]}})
    assert outcome(result, "Observation/o") == ("excluded", "domain not chosen")
