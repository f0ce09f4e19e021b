"""The previous package is a zip whose directory is whole, and whose packed data is not. Any zip that cannot be unpacked
gets a message that names it, and never an internal error."""

import shutil
import zipfile
from pathlib import Path

from tests.cases.run_faults import convert, families, refused, succeeded

succeeded(convert(families(4), out="first"))
archive = Path(shutil.make_archive("first", "zip", "first"))
member = zipfile.ZipFile(archive).getinfo("sdtm/apmh.xpt")
start, data = member.header_offset + 30 + len(member.filename), bytearray(archive.read_bytes())
data[start : start + 16] = b"\xff" * 16
archive.write_bytes(data)
refused(convert(families(4), "", "--previous", "first.zip"), "out", "first.zip")
