"""Who can read an output, while it is written and afterwards."""

import errno
import os
import stat
import struct
import sys
from pathlib import Path

import pytest

from converter import ConfigError
from converter.runtime.output_folder import replacing
from tests.support.fhir import patient
from tests.support.running import contents, convert, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="groups and ACLs are set in Linux's way")
ACLS = ("system.posix_acl_access", "system.posix_acl_default")


def anything(folder):
    """Lets any folder be replaced."""


def access(path):
    acls = {name: os.getxattr(path, name) for name in os.listxattr(path) if name in ACLS}
    return stat.S_IMODE(path.stat().st_mode), path.stat().st_gid, acls


def let_one_more_user_read(folder):
    # From linux/posix_acl_xattr.h. A tag, rights and an id for: the owner, a user, the group, the mask, all others.
    entries = [(1, 7, -1), (2, 5, 4242), (4, 0, -1), (16, 5, -1), (32, 0, -1)]
    try:
        for name in ACLS:
            os.setxattr(folder, name, struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *one) for one in entries))
    except OSError:
        pytest.skip("this file system has no ACLs")


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out").mkdir()
    return tmp_path / "out"


@pytest.fixture
def out_of_a_group(out):
    groups = {4242} if os.geteuid() == 0 else set(os.getgroups()) - {os.getegid()}
    if not groups:
        pytest.skip("this user has one group")
    os.chown(out, -1, min(groups))
    out.chmod(0o2770)
    return out


def test_a_package_and_its_files_keep_the_group(out_of_a_group):
    before = access(out_of_a_group)
    for _ in ("an empty folder", "a package"):
        convert([patient()]).write(out_of_a_group)
        assert access(out_of_a_group) == before
        assert {path.stat().st_gid for path in out_of_a_group.rglob("*")} == {before[1]}


@pytest.mark.parametrize("acl_on", [None, "out", "parent"])
def test_a_draft_has_the_access_of_the_folder_that_it_replaces(acl_on, out):
    out.chmod(0o750)
    if acl_on:
        let_one_more_user_read(out if acl_on == "out" else out.parent)
    before, file_before = access(out), access(write(out / "file", ""))
    with replacing(out, anything) as draft:
        assert (access(draft), access(write(draft / "file", ""))) == (before, file_before)
    assert access(out) == before


def test_a_new_folder_is_like_any_other(out):
    with replacing(out.with_name("new"), anything) as draft:
        assert access(draft) == access(out)


def test_a_group_that_cannot_be_kept_is_refused_where_it_matters(out_of_a_group, monkeypatch):
    def not_a_member(*arguments):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "chown", not_a_member)
    with pytest.raises(ConfigError, match="would lose its group"):
        convert([patient()]).write(out_of_a_group)
    assert os.listdir(out_of_a_group.parent) == ["out"]
    out_of_a_group.chmod(0o755)
    assert "manifest.json" in contents(convert([patient()]).write(out_of_a_group))


@pytest.mark.parametrize(("renames", "kept"), [(1, b"old"), (2, b"new")])
def test_ctrl_c_between_two_renames_leaves_a_whole_folder(renames, kept, out, monkeypatch):
    rename, done = Path.rename, []

    def interrupted(source, target):
        done.append(rename(source, target))
        if len(done) == renames:
            raise KeyboardInterrupt

    write(out / "file", "old")
    monkeypatch.setattr(sys, "platform", "darwin")  # which cannot exchange two folders in one step
    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt), replacing(out, anything) as draft:
        write(draft / "file", "new")
    assert contents(out.parent) == {"out/file": kept}


def test_on_windows_a_file_that_is_open_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    rename, refusals = Path.rename, [PermissionError(errno.EACCES, "Access is denied")] * 2

    def refused_twice(source, target):
        if refusals:
            raise refusals.pop()
        return rename(source, target)

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(Path, "rename", refused_twice)
    with replacing(tmp_path / "out", anything) as draft:
        write(draft / "file", "new")
    assert contents(tmp_path) == {"out/file": b"new"}
