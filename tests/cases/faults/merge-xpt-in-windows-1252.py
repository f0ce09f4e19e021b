"""An XPT file does not say its encoding, and the sponsor's are in Windows-1252. A united dataset keeps the bytes of
their text, or it would be the one file of their submission in another encoding."""

from pathlib import Path

from tests.cases.run_faults import both_have_devices, expect, merged

theirs = both_have_devices()
theirs.write_bytes(theirs.read_bytes().replace(b"Auto-Injector ", b"Auto-Injector\xae"))
merged()
expect(b"Auto-Injector\xae" in Path("merged/di.xpt").read_bytes(), "their text was written in another encoding")
