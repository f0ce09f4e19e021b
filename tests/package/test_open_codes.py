"""A term for one row of audit/unmapped.csv reaches no record that says something else."""

from tests.support.fhir import FAMILY, LOINC, amount, coded, observation, patient, related
from tests.support.running import convert, rows, said


def filled_in(resources, display, folder, **cells):
    table = convert(resources)._conversion.unmapped_frame
    for column, value in cells.items():
        table.loc[table["display"] == display, column] = value
    table.to_csv(folder / "terms.csv", index=False)
    return convert(resources, tables={"terms": folder / "terms.csv"})


def test_a_code_with_two_texts_is_mapped_for_one_or_for_all(tmp_path):
    people = [related(text, coded("http://x.example", "99", "Sonstige", text)) for text in ("Lebensgef.", "Nachb.")]
    one = filled_in([patient(), *people], "Lebensgef.", tmp_path, term="DOMESTIC PARTNER")
    assert (rows(one, "APDM", "SREL"), "Nachb." in said(one, "unmapped-code")) == (
        ["DOMESTIC PARTNER", "UNKNOWN"],
        True,
    )
    both = filled_in([patient(), *people], "Lebensgef.", tmp_path, term="FRIEND", only_for_text="")
    assert rows(both, "APDM", "SREL") == ["FRIEND", "FRIEND"]


def test_a_known_code_keeps_its_term_beside_its_usual_words(tmp_path):
    weights = [
        observation(
            f"o{n}", "Patient/w", coded(LOINC, "29463-7", text=text), "vital-signs", valueQuantity=amount(n, "kg")
        )
        for n, text in ((60, "Ideal body weight"), (70, "Body weight"))
    ]
    result = filled_in([*FAMILY, *weights], "Ideal body weight", tmp_path, term="IDEALWT", domain="VS")
    assert rows(result, "APVS", "VSORRES", "VSTESTCD") == [("60", "IDEALWT"), ("70", "WEIGHT")]
    assert "The line to add: text,Ideal body weight,TERM" in said(convert([*FAMILY, *weights]), "unmapped-code")
