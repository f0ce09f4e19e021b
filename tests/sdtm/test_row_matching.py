from converter.sdtm.previous_cut.row_matching import match_rows


def whole(row):
    return [row]


def test_repeated_rows_pair_up_in_their_order_and_only_once():
    assert match_rows(["a", "b", "a"], ["a", "a", "a", "c"], [whole]) == {0: 0, 1: 2}


def test_a_later_rule_gets_only_the_rows_that_an_earlier_one_left():
    matches = match_rows(["ab", "ac"], ["ax", "ab"], [whole, lambda row: [row[0]]])
    assert list(matches.items()) == [(1, 0), (0, 1)]


def test_a_row_with_several_keys_is_matched_once_and_by_its_best_key():
    assert match_rows(["ab", "bc"], ["a", "b", "c"], [list]) == {0: 0, 1: 1}
    assert match_rows(["a", "b"], ["ba"], [list]) == {0: 1}
