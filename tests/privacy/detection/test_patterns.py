import pytest

from converter.privacy.detection.patterns import masked
from converter.terminology.lookup import NO_STUDY


@pytest.mark.parametrize(
    "secret",
    [
        *(
            "1998-05-17",
            "1998/5/17",
            "5/17/98",
            "17.05.1998",
            "17 May 1998",
            "May 17th, 1998",
            "17-MAY-98",
            "17MAY1998",
        ),
        *("May 1998", "05/1998", "1998-05", "17th of May", "March 3"),
        *("555-0142", "(617) 555-0142", "+44 20 7946 0958", "900-41-7736", "123456", "10.0.0.17"),
        *("14. März 2019", "2019年3月14日", "Jan 15-20, 2015", "(123).456.7890", "chart.example.org/p/44"),
        *("someone@example.org", "https://example.org/me"),
    ],
)
def test_it_is_masked(secret):
    assert masked(f"see {secret}, then stop", NO_STUDY, with_ages=True) == "see [REMOVED], then stop"


@pytest.mark.parametrize(
    "text",
    [
        "aged 97",
        "Age: 97",
        "97 years old",
        "97-year-old",
        "97yo",
        "94F with CHF",
        "mother (92) well",
        "died at 97",
        "in her 90s",
        "died, 101",
        "aged ninety-seven",
    ],
)
def test_a_great_age_is_masked_if_ages_are_capped(text):
    assert not any(map(str.isdigit, masked(text, NO_STUDY, with_ages=True)))
    assert masked(text, NO_STUDY, with_ages=True) != masked(text, NO_STUDY, with_ages=False) == text


@pytest.mark.parametrize(
    "text",
    [
        *("aged 89", "since 1998", "1990-1995", "1-0-1", "1/2 tablet", "BP 120/80", "500-1000 mg", "1000000 IU"),
        *("at 100 mg", "at 95%", "may take 2", "5/10/20 mg", "0.1234567", "Type 2 diabetes", "at 08:30", "3.5-5.125"),
        *(
            ">100000 CFU/mL",
            "take 2 may repeat",
            "Apgar 8/9/10",
            "1:100000",
            "rs80357906",
            "NM_000059",
            "chr17:43045712",
        ),
        *("plate AB12 CDE", "2001:db8::1", "record 4711"),
    ],
)
def test_it_stays(text):
    assert masked(text, NO_STUDY, with_ages=True) == text


def test_a_phone_number_is_no_amount():
    assert masked("914-349-8600 day or night", NO_STUDY, with_ages=True) == "[REMOVED] day or night"
