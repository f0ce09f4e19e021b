import json

import pytest

from converter.joining.other_languages import _LOOKED_FOR
from converter.text.vocabulary import in_use
from tests.support.fhir import bundle, enrolled, history, observation, patient, problem, resource
from tests.support.running import convert, said, write


def told(result):
    return sorted(result.findings.query("rule == 'other-language'")["where"])


def test_one_warning_for_each_language():
    tags = ["pt-BR", "PT", "it", "en-US", "de_CH", "eng", "und"]
    records = [history(f"f{n}", "COUSN", "Asma", language=tag) for n, tag in enumerate(tags)]
    assert told(convert([patient(), *records])) == [
        "FamilyMemberHistory/f0, FamilyMemberHistory/f1",
        "FamilyMemberHistory/f2",
    ]


def test_only_records_that_matter_are_listed_even_if_they_are_not_read():
    records = [problem("c", "Mãe com asma"), problem("d", "Asma", of="p2"), observation("o", "Patient/p1", "718-7")]
    people = [patient(), patient("p2"), enrolled()]
    assert told(convert([*people, *(one | {"language": "pt"} for one in records)])) == ["Condition/c"]


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("of_composition", [False, True])
def test_a_document_passes_its_language_on(tmp_path, as_file, of_composition):
    head = resource("Composition", "d", **({"language": "pl"} if of_composition else {}))
    records = [head, patient(language="en"), history("f", "MTH", "Astma"), problem("c", "Astma")]
    document = bundle(records) | {"type": "document"} | ({} if of_composition else {"language": "pl"})
    write(tmp_path / "d.json", json.dumps(document))
    assert told(convert(tmp_path / "d.json" if as_file else document)) == ["Condition/c, FamilyMemberHistory/f"]


def test_the_studys_words_shorten_the_warning_and_then_end_it(tmp_path):
    assert set(_LOOKED_FOR) <= set(in_use().by_kind)

    def warning(kinds):
        meant = {kind: next(iter(in_use().by_kind[kind].values())) for kind in kinds}
        lines = [f"{kind},pt,palavra{chr(97 + n)},{meant[kind]}" for n, kind in enumerate(kinds)]
        write(tmp_path / "words.csv", "\n".join(["kind,language,phrase,meaning", *lines]))
        result = convert([patient(language="pt-BR")], tables={"words": str(tmp_path / "words.csv")})
        return said(result, "other-language")

    assert "denials" not in warning(["denial"])
    assert "entries about the family" in warning(["denial"])
    assert not warning(list(_LOOKED_FOR))
