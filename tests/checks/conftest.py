from functools import lru_cache

import pytest

from converter.transport import xpt_reader

_PARSED = lru_cache(maxsize=64)(xpt_reader._parsed)


@pytest.fixture(autouse=True)
def parse_the_same_bytes_once(monkeypatch):
    """Each test spoils one file of a package, and pyreadstat is slow to read all the others again."""
    monkeypatch.setattr(xpt_reader, "_parsed", _PARSED)
