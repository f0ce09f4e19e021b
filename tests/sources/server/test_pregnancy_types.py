from converter.config.study import load_config
from converter.mapping.mapping_set import built_in_mappings
from converter.sources.server.wanted import wanted_by


def test_a_pull_asks_for_the_records_of_pregnancies_whatever_the_domains():
    config = {"study_id": "S", "output": {"domains": ["AE"]}, "associated": [{"domains": ["CM"]}]}
    for pregnancies in (True, False):
        wanted = wanted_by(load_config(config | {"analysis": {"pregnancies": pregnancies}}), built_in_mappings())
        for types in (wanted.subject_types, wanted.associate_types, wanted.associated[0].types):
            assert ({"Condition", "Procedure", "Observation"} <= set(types)) == pregnancies
        assert ("Procedure" in wanted.types) == pregnancies
