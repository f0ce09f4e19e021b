from itertools import permutations

import pytest

from converter.tables.union_find import group_roots

PAIRS = [(5, 3), (1, 9), (9, 5), (7, 7), (4, 8)]


@pytest.mark.parametrize(
    ("choose", "expected"),
    [(min, {1: 1, 3: 1, 5: 1, 9: 1, 7: 7, 4: 4, 8: 4}), (max, {1: 9, 3: 9, 5: 9, 9: 9, 7: 7, 4: 8, 8: 8})],
)
def test_the_root_does_not_depend_on_the_order_of_the_pairs(choose, expected):
    """A family's least number seeds its date shift, and a sibship's greatest names its unknown parents."""
    assert all(group_roots(pairs, choose) == expected for pairs in permutations(PAIRS))
