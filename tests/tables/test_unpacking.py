from hypothesis import given
from hypothesis import strategies as st

from converter.tables.blocks import pack
from converter.tables.unpacking import byte_order, unpack

texts = st.lists(st.builds(str.__add__, st.sampled_from(["", "1234567", "12345678"]), st.text("a0é€", max_size=3)))


@given(st.lists(texts, min_size=1, max_size=4))
def test_packed_texts_come_back_and_sort_as_python_sorts_them(parts):
    assert [pack(part).texts() for part in parts] == parts
    joined = unpack([pack(part) for part in parts])
    assert [text.decode() for text in joined[byte_order(joined)]] == sorted(text for part in parts for text in part)
