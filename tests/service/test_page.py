"""The page, in Chromium. Each screen is also checked for accessibility, and for fitting a phone."""

import os
import zipfile

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.fhir import HOSTILE, amount, called, coded, event, history, observation, patient, related
from tests.support.running import ROOT, write
from tests.support.service import running, same_bytes_from_the_command_line

LONG = 120_000
FAMILY = [
    patient(gender="female", birthDate="1980-02-03"),
    history("m1", "MTH", "Breast cancer", name="Anna", bornDate="1950"),
    history("m2", "MTH", "Gout", HOSTILE, name="Hanne"),
    history("f", "FTH", "Gout"),
    related("godmother", coded("http://x.example", "GM", "grandmoter")),
    related("wife", "WIFE", name=called("Zelda Quill")),
    event("e", "RelatedPerson/wife", "Drowsy"),
    observation("o", "RelatedPerson/wife", {"text": "Kreatinin i.S."}, valueQuantity=amount(1, "mg/dL")),
]


@pytest.fixture(scope="module")
def service(tmp_path_factory, server):
    with running(tmp_path_factory.mktemp("page"), config=f'[servers.hospital]\nurl = "{server}"') as started:
        yield started


def press(page, name):
    """By keyboard alone."""
    page.get_by_text(name, exact=True).wait_for(timeout=LONG)
    for _ in range(150):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.textContent") == name:
            page.keyboard.press("Enter")
            return
    pytest.fail(f"Tab does not reach {name}")


def check_screen(page, name):
    """With SCREENSHOTS set to a folder, each screen is saved there to be looked at."""
    page.wait_for_load_state()
    closed = page.evaluate_handle("[...document.querySelectorAll('details:not([open])')]")
    for width in (1100, 340):
        page.set_viewport_size({"width": width, "height": 800})
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{name}-{width}.png", full_page=True)
        closed.evaluate("all => all.forEach(one => one.open = true)")
        found = Axe().run(page)
        assert not found.violations_count, found.generate_report()
        assert page.evaluate("document.documentElement.scrollWidth") <= width, name
        closed.evaluate("all => all.forEach(one => one.open = false)")
    page.set_viewport_size({"width": 1100, "height": 800})


def finished(page, status="succeeded"):
    expect(page.get_by_role("heading", level=1)).to_contain_text(status, timeout=LONG)
    return page.text_content("main")


def downloaded(page, name):
    with page.expect_download(timeout=LONG) as download:
        press(page, name)
    return download.value.path()


def test_the_demo_by_keyboard(page, service):
    page.goto(service.url)
    check_screen(page, "home")
    press(page, "Run the demo study")
    names = zipfile.ZipFile(downloaded(page, "Download the datasets")).namelist()
    assert ("sdtm/apdm.xpt" in names, {name.split("/")[0] for name in names}) == (True, {"sdtm"})
    press(page, "Read the report")
    page.get_by_role("img", name="Family of FAM01-001").wait_for()
    check_screen(page, "report")
    page.get_by_role("link", name="sdtm/define.html").click()
    page.get_by_role("cell", name="Associated Persons Demographics", exact=True).wait_for()
    assert (page.errors, [url for url in page.fetched if not url.startswith(service.url)]) == ([], [])


def test_the_whole_loop_with_no_toml(page, service, tmp_path):
    page.goto(service.url)
    page.get_by_label("Drop files here").set_input_files(write(tmp_path / "input/family.ndjson", FAMILY))
    page.get_by_label("Study id").fill("LOOP")
    page.get_by_label("Country").fill("deu")
    page.get_by_label("Pseudonyms, and shifted dates").check()
    press(page, "Convert")
    assert "Privacy is on" in finished(page)
    check_screen(page, "job")

    press(page, "Decide")
    pair = page.get_by_role("group", name="Same person?")
    expect(pair.get_by_role("columnheader")).to_have_text(["FamilyMemberHistory/m1", "FamilyMemberHistory/m2"])
    assert [name for name in ("Anna", "Hanne", "Zelda") if name in page.content()] == []
    pair.get_by_label("One person").check()
    page.get_by_role("group", name="grandmoter").get_by_label("GRANDMOTHER", exact=True).check()
    test = page.get_by_role("group", name="Kreatinin").get_by_role("combobox")
    test.fill("creat")
    expect(page.locator("#terms option").first).to_have_attribute("value", "CREAT (LB: Creatinine)")
    test.press("Enter")
    test.fill("not a code")
    assert [url for url in page.fetched if "decide?page" in url] == []
    page.get_by_role("group", name="Drowsy").get_by_label("Preferred term").fill("Somnolence")
    press(page, "Run again with these answers")
    expect(page.get_by_role("alert")).to_contain_text("Kreatinin")
    expect(pair.get_by_label("One person")).to_be_checked()
    check_screen(page, "decide")
    test.fill("CREAT (LB: Creatinine)")
    press(page, "Run again with these answers")
    said = finished(page)
    assert [
        words for words in ("5 to 4", "UNKNOWN to GRANDMOTHER", "to CREAT", "to Somnolence") if words not in said
    ] == []
    check_screen(page, "rerun")

    press(page, "Change the settings")
    expect(page.get_by_label("Country")).to_have_value("DEU")
    check_screen(page, "settings")
    page.get_by_label("Site id").fill("007")
    press(page, "Run again with these settings")
    assert "Associated persons: 4." in finished(page)
    job = page.url.rpartition("/")[2]
    assert same_bytes_from_the_command_line(service.client(), job, tmp_path)

    press(page, "Look up")
    expect(page.locator(".affected")).to_have_count(0)
    page.get_by_label("Condition").select_option("Gout")
    press(page, "Shade")
    page.wait_for_url("**condition=Gout")
    expect(page.locator(".affected")).to_have_count(2)
    assert "FamilyMemberHistory/m2 condition[0]" in page.text_content("main")
    assert page.locator("script").count() == 0
    check_screen(page, "subject")


def test_a_refusal_keeps_the_form_and_speaks_its_words(page, service, tmp_path):
    page.goto(service.url)
    press(page, "Convert")
    expect(page.get_by_role("alert")).to_contain_text("Choose exactly one")
    page.get_by_label("Drop files here").set_input_files(
        write(tmp_path / "in.ndjson", [patient(), related("r", "MTH")])
    )
    page.fetched.clear()
    press(page, "Convert")
    expect(page.get_by_role("alert")).to_contain_text("Fill in Study id")
    assert page.fetched == []
    page.get_by_label("The id is in the data").check()
    page.get_by_label("Site id").fill("Zürich")
    press(page, "Convert")
    expect(page.get_by_role("alert")).to_contain_text("Site id: write 1 to 40 ASCII")
    page.get_by_label("Site id").fill("1")
    press(page, "Convert")
    assert "Fill in Study id in the settings" in finished(page, "failed")
    check_screen(page, "failed")
    press(page, "Change the settings")
    page.get_by_label("Study id").fill("<i>S</i>")
    press(page, "Run again with these settings")
    expect(page.get_by_role("heading", level=1)).to_have_text("<i>S</i>: succeeded", timeout=LONG)
    deleted = page.url
    press(page, "Delete the job")
    page.get_by_text("Keep it").wait_for()
    check_screen(page, "delete")
    press(page, "Delete it")
    page.wait_for_url(service.url)
    check_screen(page, "jobs")
    assert page.goto(deleted).status == 404
    expect(page.get_by_role("alert")).to_contain_text("There is no such job")
    check_screen(page, "missing")


def test_a_server_and_a_sponsors_dm(page, service, tmp_path):
    page.goto(service.url)
    page.get_by_label("Or pull from a server").select_option("hospital")
    press(page, "Convert")
    assert "Subjects: 24." in finished(page)
    press(page, "Look up")
    page.get_by_text("24 subjects found").wait_for()
    check_screen(page, "subjects")

    page.goto(service.url)
    page.get_by_label("Drop files here").set_input_files(ROOT / "examples/child-exposure/data.json")
    press(page, "Join a sponsor's submission")
    page.get_by_label("Sponsor's DM", exact=True).set_input_files(
        write(tmp_path / "Müller's DM.csv", "STUDYID,USUBJID,SUBJID\nSP,SP-9,001")
    )
    page.get_by_label("Pseudonyms, and shifted dates").check()
    press(page, "Convert")
    expect(page.get_by_role("alert")).to_contain_text("under Privacy, choose to keep the dates")
    page.get_by_label("Pseudonyms, and keep the dates").check()
    press(page, "Convert")
    assert "Müller's DM.csv" in finished(page)
    archive = zipfile.ZipFile(downloaded(page, "Download the datasets"))
    assert (b"SP-9" in archive.read("sdtm/apdm.xpt"), "sdtm/dm.xpt" in archive.namelist()) == (True, False)


def test_the_api_docs_work_offline(page, service):
    page.goto(f"{service.url}docs")
    page.get_by_text("Submit a job").wait_for()
    assert (
        page.errors,
        [url for url in page.fetched if url.startswith("http") and not url.startswith(service.url)],
    ) == ([], [])
