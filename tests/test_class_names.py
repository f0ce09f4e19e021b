"""A class's name finds one class, so that a reader who meets it need not ask which."""

import ast
from collections import defaultdict

from tests.support.running import ROOT


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for path in sorted((ROOT / "converter").rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert "Config" in places
    assert {name: found for name, found in places.items() if len(found) > 1} == {}
