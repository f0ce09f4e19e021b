"""Someone filtered the previous package's trace and saved it. People keep their APIDs by that file, so one that does
not match manifest.json is refused by name. So is any other file that `--previous` reads."""

from pathlib import Path

from tests.cases.run_faults import convert, families, refused, succeeded

succeeded(convert(families(4), out="first"))
trace = Path("first/audit/trace.csv")
trace.write_bytes(
    b"".join(line for line in trace.read_bytes().splitlines(keepends=True) if b"FamilyMemberHistory/f2" not in line)
)
refused(convert(families(4), "", "--previous", "first"), "out", "trace.csv")
