import gzip
import resource as limits
import sys

import pytest

from converter import ConversionError
from tests.support.files import LINES, PRETTY, zipped
from tests.support.running import cli_process, convert, write


def test_xml_entities_are_refused(tmp_path):
    secret = write(tmp_path / "secret", "Secret")
    text = (
        f'<!DOCTYPE Patient [<!ENTITY x SYSTEM "{secret.as_uri()}">]><Patient xmlns="http://hl7.org/fhir">&x;</Patient>'
    )
    with pytest.raises(ConversionError, match="DOCTYPE"):
        convert(write(tmp_path / "in.xml", text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x89PNG....", "is not FHIR JSON"),
        (gzip.compress(LINES.encode())[:-20], "damaged or cut short"),
        (PRETTY[:-30], r"line \d+: it is not valid JSON"),
    ],
)
def test_an_unreadable_source_fails(content, message, tmp_path):
    with pytest.raises(ConversionError, match=message):
        convert(write(tmp_path / "in", content))


PAST_A_LIMIT = {
    "nesting": (lambda: LINES + '{"resourceType":"Patient","x":' + "[" * 200 + "]" * 200 + "}\n", 3, "100 levels"),
    "gross nesting": (lambda: LINES + "[" * 10**6, 3, "100 levels"),
    "streamed nesting": (lambda: "[" * 10**7, 1, "100 levels"),
    "size": (lambda: LINES + '{"resourceType":"Binary","data":"' + "A" * 70 * 2**20 + '"}\n', 3, "64 MiB"),
    "gzip": (lambda: gzip.compress(LINES.encode() + (b" " * 2**16 + b"\n") * 256) * 200, 1, "200 times"),
    "zip": (lambda: zipped(a=b" " * 2**27), 1, "200 times"),
    "archives": (lambda: zipped(a=zipped(b=zipped(c=zipped(d=LINES)))), 1, "3 levels"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_input_past_a_limit_is_refused_under_a_memory_cap(limit, tmp_path):
    content, status, message = PAST_A_LIMIT[limit]
    arguments = (
        "convert",
        write(tmp_path / "in", content()),
        "--study-id",
        "S",
        "--workers",
        1,
        "--out",
        tmp_path / "out",
    )
    done = cli_process(*arguments, preexec_fn=lambda: limits.setrlimit(limits.RLIMIT_DATA, (2**30, 2**30)))
    assert (done.returncode, message in done.said) == (status, True), done.said
