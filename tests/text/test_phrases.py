import re

from converter.tables.catalogue import MAPPINGS, table
from converter.text import phrases

ROWS = [row for name in phrases.TABLES for row in table(f"text/{name}")]


def test_every_table_is_read():
    assert {path.stem for path in MAPPINGS.glob("text/*.csv")} == {*phrases.TABLES, "clinical_words"}


def test_every_phrase_is_in_lower_case_and_has_a_language():
    assert [row for row in ROWS if row["phrase"] != row["phrase"].lower().strip() or not row["phrase"]] == []
    assert [row for row in ROWS if not re.fullmatch("[a-z]{2}", row["language"])] == []


def test_the_readme_explains_every_kind():
    explained = re.findall("`(.+?)`", (MAPPINGS / "text/README.md").read_text("utf-8"))
    assert {row["kind"] for row in ROWS} <= set(explained)
