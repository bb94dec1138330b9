"""What an archive holds beside its data."""

import io
import stat
import tarfile
import zipfile

import pytest

from tests.reading.test_containers import tar_of, zip_of
from tests.running import run

TABLE = {"d/data.csv": b"k\na\nb\n"}
PACKERS = pytest.mark.parametrize("pack", [tar_of, zip_of])
COMMANDS = pytest.mark.parametrize("command", ["count", "count -f k"])


@PACKERS
@COMMANDS
def test_files_of_the_operating_system_are_no_data(pack, command):
    names = [".DS_Store", "d/Thumbs.db", "__MACOSX/d/._data.csv", "d/.data.csv.crc"]
    extras = dict.fromkeys(names, b"\0\0\0\1Bud1")
    result = run(command, pack(extras | TABLE))
    assert (result.out, result.err) == ("2\n", "")


@PACKERS
@COMMANDS
def test_documentation_is_left_out_with_a_note(pack, command):
    result = run(command, pack({"README.txt": b"About\n", **TABLE, "d/LICENSE": b"Free\n"}))
    assert result.out == "2\n"
    assert "README.txt: the file is taken for documentation" in result.err


def test_data_with_the_name_of_documentation_is_read():
    result = run("count", tar_of({"log/notice": b"a\n", "license.csv": b"k\na\n", "a.txt": b""}))
    assert (result.out, result.err) == ("2\n", "")


@pytest.mark.parametrize("name", ["notes.txt", ".gitignore"])
def test_other_text_among_tables_is_read_with_a_note(name):
    result = run("count", zip_of({name: b"x\n", **TABLE}))
    assert (result.out, f"{name}: the file lies among tables" in result.err) == ("3\n", True)


@COMMANDS
def test_a_symbolic_link_in_a_zip_is_no_record(command):
    with zipfile.ZipFile(data := io.BytesIO(zip_of(TABLE)), "a") as archive:
        link = zipfile.ZipInfo("latest")
        link.external_attr = (stat.S_IFLNK | 0o777) << 16
        archive.writestr(link, "d/data.csv")
    result = run(command, data.getvalue())
    assert (result.out, result.err) == ("2\n", "")


@pytest.mark.parametrize("kind", [tarfile.LNKTYPE, tarfile.SYMTYPE])
def test_of_the_links_in_a_tar_a_hard_one_gets_a_note(kind):
    with tarfile.open(fileobj=(data := io.BytesIO(tar_of(TABLE))), mode="a") as archive:
        link = tarfile.TarInfo("again.csv")
        link.type, link.linkname = kind, "d/data.csv"
        archive.addfile(link)
    result = run("count", data.getvalue())
    assert result.out == "2\n"
    assert ("again.csv: the file is a hard link" in result.err) == (kind == tarfile.LNKTYPE)
