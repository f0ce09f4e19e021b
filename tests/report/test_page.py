from tests.support.fhir import (
    HOSTILE,
    coded,
    history,
    patient,
)
from tests.support.running import convert, read_csv, write


def test_the_report_and_define_in_a_browser(page, package, tmp_path):
    page.goto((package / "report.html").as_uri())
    tree = page.get_by_role("img", name="Family of FAM01-001")
    assert [tree.locator(shape).count() for shape in (".person", ".proband", ".deceased")] == [9, 1, 2]
    assert page.get_by_role("heading", level=2).first.text_content() == "What to do"
    links = page.locator("a:not([href^='#'], [download])").evaluate_all("all => all.map(a => a.getAttribute('href'))")
    assert ({"sdtm/define.html", "audit/trace.csv"} <= set(links), all((package / to).exists() for to in links)) == (
        True,
        True,
    )
    assert page.get_by_role("heading", name="Analysis datasets").is_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="this table").click()
    assert read_csv(download.value.path()) == read_csv(package / "audit/unmapped.csv")
    page.goto((package / "sdtm/define.html").as_uri())
    assert page.get_by_role("cell", name="Associated Persons Demographics", exact=True).is_visible()
    hostile = convert([patient(), history("f", {"text": HOSTILE}, HOSTILE)], study_id="<b>&").write(tmp_path / "out")
    page.goto((hostile / "report.html").as_uri())
    assert (page.locator("script").count(), "<script>alert(1)" in page.text_content("body")) == (0, True)
    assert (page.errors, [url for url in page.fetched if url.startswith("http")]) == ([], [])


def test_the_report_stays_small(tmp_path):
    relatives = [
        history(f"f{n}", coded("http://x.example", str(n)), f"Café {n}", of=f"p{n % 500}") for n in range(5000)
    ]
    out = convert([*(patient(f"p{n}") for n in range(500)), *relatives]).write(tmp_path / "out")
    assert (out / "report.html").stat().st_size < 150_000


def test_one_cause_is_one_entry_whose_codes_open_beneath_it(page, tmp_path):
    codes = [*range(120), 77, 77]
    relatives = [history(f"f{n}", coded("http://x.example", f"c{code}", f"Kin {code}")) for n, code in enumerate(codes)]
    page.goto((convert([patient(), *relatives]).write(tmp_path / "out") / "report.html").as_uri())
    entry = page.locator(".cause", has_text="The relationships table lacks codes")
    assert ("122 resources, 120 codes" in entry.inner_text(), "Kin" in entry.inner_text()) == (True, False)
    entry.locator("summary").click()
    listed = entry.locator("li").all_inner_texts()
    assert ("'Kin 77'" in listed[0], "(3 times)" in listed[0], listed[-1][:11]) == (True, True, "and 20 more")
    note = page.get_by_text("Every Patient is a subject")
    assert not note.is_visible()
    page.get_by_text("Notes, which").click()
    assert note.is_visible()


def test_a_reader_picks_the_condition_that_a_tree_is_shaded_for(page, tmp_path):
    relatives = [
        history("m", "MTH", HOSTILE, "Gout"),
        history("f", "FTH", HOSTILE),
        history("o", "MTH", "Acne", of="p2"),
    ]
    asks = {"prespecified": write(tmp_path / "asked.csv", "Gout\n")}
    out = convert([patient(), patient("p2"), *relatives], tables=asks).write(tmp_path / "out")
    page.goto((out / "report.html").as_uri())

    def seen():
        """For each tree: how many people are shaded, and whether the subject has a question mark."""
        is_dark = "all => all.filter(shape => getComputedStyle(shape).fill != 'rgb(255, 255, 255)').length"
        trees = page.locator(".tree").all()
        return [(one.locator(".shape").evaluate_all(is_dark), one.locator(".open").is_visible()) for one in trees]

    assert seen() == [(1, True), (0, False)]
    first, second = page.get_by_label("Shade the tree").all()
    first.select_option(index=2)
    assert seen() == [(2, True), (0, False)]
    first.select_option(label="No condition")
    second.select_option(label="Acne (mother)")
    assert seen() == [(0, False), (1, True)]
    assert (page.locator("script").count(), page.errors) == (0, [])
