import re

from tests.support.running import cli, write
from tests.support.servers import Answer, Proxy, fhirsnake


def row(done, kind):
    return re.split(" {2,}", next(line for line in done.said.splitlines() if line.startswith(f"{kind} ")))[1:]


def test_it_says_what_is_offered_and_fetches_nobody(small_server):
    answers = []
    with Proxy(small_server, lambda call, forward: answers.append(forward()) or answers[-1]) as proxy:
        done = cli("probe", proxy.url)
    assert (done.returncode, row(done, "RelatedPerson")) == (0, ["yes", "by patient", "yes", "export"])
    assert all(text in done.said for text in ("4.0.1", "are sent by POST", "export at system level", "page_size = 500"))
    assert not any(answer.body.get("entry") for answer in answers)
    assert not any("$export" in call.target for call in proxy.calls)


def test_it_says_what_is_left_out_and_what_to_set(small_server, tmp_path, monkeypatch):
    def hook(call, forward):
        if call.path == "metadata":
            return Answer(
                body=forward().body | {"software": {"name": "Epic\x1b[31m", "version": "1"}, "publisher": "x"}
            )
        if call.path == "token":
            return Answer(
                body={"access_token": "t", "scope": "system/Patient.rs system/Observation.rs?category=survey"}
            )
        return Answer(403) if call.path == "Person" else int(call.query.get("_count", 0)) > 200 and Answer(400)

    monkeypatch.setenv("SECRET", "s")
    with Proxy(small_server, hook) as proxy:
        settings = (
            f'client_id = "c"\nclient_secret_env = "SECRET"\ntoken_url = "{proxy.url}/token"\nurl = "{proxy.url}"'
        )
        done = cli("probe", "h", "--config", write(tmp_path / "c.toml", f'cohort.study = "s"\n[servers.h]\n{settings}'))
    assert row(done, "Observation")[-2:] == ["search", "the granted scope covers only category survey"]
    assert row(done, "RelatedPerson")[-1] == "the granted scope leaves it out"
    assert all(text in done.said for text in ('routes.Person = "none"', "page_size = 200", 'preset = "epic"'))
    assert "\x1b" not in done.said


def test_a_server_that_sends_everyone_shows_no_one(families, tmp_path):
    with fhirsnake(tmp_path, families) as url:
        done = cli("probe", url)
    assert (row(done, "RelatedPerson")[1], "downloaded whole" in done.said) == ("ignores the filter", True)
    assert not re.search(r"MRN-|\b[pm]\d\b", done.said)


def test_what_is_no_server_fails(small_server):
    with Proxy(small_server, lambda call, forward: Answer(404)) as proxy:
        done = cli("probe", proxy.url)
    assert (done.returncode, "Check the base URL" in done.said, cli("probe", "nowhere").returncode) == (1, True, 2)
