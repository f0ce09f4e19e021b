"""A subfolder of the sponsor's is a symbolic link. The merged folder has their files byte for byte, so it has these
too."""

from pathlib import Path

from tests.cases.run_faults import expect, families, sponsor_and_package, succeeded, tool, write

sponsor_and_package(families(2))
write("archive/forms/notes.txt", "The annotated forms are kept here.\n")
Path("sponsor/forms").symlink_to("../archive/forms")
succeeded(tool("merge", "package", "sponsor", "--out", "merged"))
arrived = Path("merged/forms/notes.txt")
expect(
    arrived.is_file() and arrived.read_bytes() == Path("archive/forms/notes.txt").read_bytes(),
    "forms/notes.txt is not in the merged folder",
)
