import pandas as pd

from tests.support.fhir import enrolled, given, patient, study
from tests.support.running import convert


def test_analysis_dates_come_as_sas_numbers_or_as_dates():
    dose = given("o", "Patient/p1", "Aspirin", effectiveDateTime="2024-04-01T10:30:00Z")
    resources = [study(), patient(), enrolled(start="2024-03-01"), dose]
    result = convert(resources, analysis={}, output={"subject_domains": ["CM"]})
    dated = result.analysis_with_dates()
    assert dated["ADSL"]["ANCHDT"].tolist() == [pd.Timestamp("2024-03-01")]
    assert dated["ADSL"]["EOSDT"].isna().all()
    assert dated["ADCM"][["ASTDTM", "ASTDY"]].to_numpy().tolist() == [[pd.Timestamp("2024-04-01 10:30"), 32]]
    assert result.analysis["ADSL"]["ANCHDT"].tolist() == [23436]
