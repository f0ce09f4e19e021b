"""A wrong key of the protocol is refused before any data is read."""

import pytest

import converter
from tests.support.running import convert


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"associated": [{"days": [0, 30]}]}, "associated.0: days has no day 0"),
        ({"associated": [{"days": [30, 1]}]}, "the first day and then the last"),
        ({"associated": [{"srel": "CHILD OF PARTNER"}]}, "add through, or remove srel"),
        ({"associated": [{"anchor": "DTHDTC"}]}, "one of BRTHDTC, RFSTDTC"),
        ({"associated": [{"anchor": "COH01DT"}]}, "one of BRTHDTC, RFSTDTC"),
        ({"associated": [{"anchor": "RFXSTDTC"}]}, "add EX to output.subject_domains"),
        ({"associated": [{"domains": ["ZZ"]}]}, "associated.0.domains.0: the domains are"),
        ({"associated": [{"relationship": "CHILD"}]}, "the nearest known key is relationships"),
        ({"consent": "yes"}, "consent: .*unless refused"),
        ({"cohort": {"columns": {"start": "Index date"}}}, "name the list in patients"),
        ({"output": {"prespecified_grid": True}}, "name their table in tables.prespecified"),
    ],
)
def test_the_error_names_the_key_and_the_next_step(config, words):
    with pytest.raises(converter.ConfigError, match=words):
        convert("no such folder", **config)
