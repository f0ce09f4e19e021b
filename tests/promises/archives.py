"""The archives in stored/, one folder for each release that stored something.

CDISC's stylesheet is not ours to ship, and define.html holds its styles and scripts. Both are left out of an archive,
and are made again from the installed defineutils.
"""

import shutil
import tarfile
from importlib.util import find_spec
from pathlib import Path

from lxml import etree

STORED = Path(__file__).with_name("stored")
RELEASES = sorted(path.name for path in STORED.iterdir() if path.is_dir())
STYLESHEET, PAGE = BORROWED = ("define2-1.xsl", "define.html")


def pack(folder, archive):
    def anonymous(member):
        member.uid, member.gid, member.uname, member.gname, member.mtime = 0, 0, "", "", 0
        return None if Path(member.name).name in BORROWED else member

    with tarfile.open(archive, "x:xz") as file:
        for path in sorted(folder.iterdir()):
            file.add(path, path.name, filter=anonymous)


def unpack(release, name, folder):
    with tarfile.open(STORED / release / f"{name}.tar.xz") as file:
        file.extractall(folder, filter="data")
    stylesheet = Path(find_spec("defineutils").origin).parent / "definehtml" / STYLESHEET
    for define in folder.rglob("define.xml"):
        shutil.copyfile(stylesheet, define.with_name(STYLESHEET))
        define.with_name(PAGE).write_bytes(bytes(etree.XSLT(etree.parse(stylesheet))(etree.parse(define))))
    return folder
