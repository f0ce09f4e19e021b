from itertools import permutations

import pytest

from converter.package.differences import differences
from tests.support.fhir import history, patient
from tests.support.running import convert, rows, write

SISTERS = [patient(), *(history(name, "SIS", f"Illness {name}") for name in "abc")]


def decided(folder, *lines):
    table = write(folder / "decisions.csv", "\n".join(("action,resource,other,value", *lines)))
    return convert(SISTERS, tables={"decisions": table})


@pytest.mark.parametrize(("kept", "gone"), list(permutations("ab")))
def test_of_two_who_became_one_the_person_who_is_gone_is_removed(kept, gone, tmp_path):
    named = f"apid,FamilyMemberHistory/{kept},,KEPT"
    before = decided(tmp_path, named, "different,FamilyMemberHistory/a,FamilyMemberHistory/b,")
    after = decided(tmp_path, named, "same,FamilyMemberHistory/a,FamilyMemberHistory/b,")
    (went,) = set(rows(before, "APDM", "APID")) - set(rows(after, "APDM", "APID"))
    listed = differences(before.write(tmp_path / "before"), after.write(tmp_path / "after")).listed
    assert [one.person for one in listed if (one.dataset, one.change) == ("APDM", "removed")] == [went]
    assert [(one.about, one.values) for one in listed if one.dataset == "APMH"] == [
        (f"Illness {gone}", {"APID": (went, "KEPT")})
    ]
