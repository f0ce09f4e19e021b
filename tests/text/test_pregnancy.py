import pytest

from converter.text.pregnancy import days_of_gestation


@pytest.mark.parametrize("text", ["38w2d", "38+2", "38 + 2 SSW", "38 2/7 weeks", "38 weeks, 2 days", "38w+2d"])
def test_weeks_and_days(text):
    assert days_of_gestation(text) == 268


@pytest.mark.parametrize("text", ["38+9", "38-39 weeks", "<38 weeks", "term", "38 days", ""])
def test_other_words_are_no_gestational_age(text):
    assert days_of_gestation(text) is None
