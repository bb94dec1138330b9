"""Files as people save and compress them give the answer of a clean one."""

import bz2
import gzip
import io
import lzma
import random
import sys
import tarfile
import zlib
from pathlib import Path

import pytest

from streamcli.errors import InputError
from tests.batches import scanned
from tests.running import counts, run, write

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

CLEAN = "id,city\n1,Zürich\n2,Oslo\n3,Zürich\n"
CODECS = [gzip, zstd, bz2, lzma]
SAVED = {
    "a byte-order mark": CLEAN.replace("id", '"id"').encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "gzipped UTF-16": gzip.compress(CLEAN.encode("utf-16")),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "semicolons": CLEAN.replace(",", ";").encode(),
    "a space after each comma": CLEAN.replace(",", ", ").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "a sep= line": ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
    "title rows": ("Cities, as of today\n,\n\n" + CLEAN).encode(),
    "empty rows": CLEAN.replace("\n", "\n,\n\n").encode(),
    "a loose header": CLEAN.replace("id,city", "ID , City ").encode(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("read_options", [{}, {"block": 3, "as_stream": True}, {"name": "a.csv"}])
def test_a_table(way, read_options):
    keys, _, statistics = scanned(SAVED[way], field=("id", "city"), **read_options)
    assert keys == ["1\tZürich".encode(), b"2\tOslo", "3\tZürich".encode()]
    assert not statistics.skipped


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_key_files(encoding, end):
    write("keys", f"é{end}{end}b{end}".encode(encoding))
    assert run("filter --set keys", "é\na\nb\n").out == "é\nb\n"
    assert run("cms-query --keys keys", "é\né\na\n").out == "2\té\n0\tb\n"


def test_spaces_around_the_keys_of_a_key_file_get_a_warning():
    write("keys", "a \nb\n")
    result = run("filter --set keys", "a\nb\n")
    assert result.out == "b\n"
    assert "keys has keys that start or end with a blank" in result.err


def test_a_legacy_code_page():
    data = CLEAN.encode("cp1252")
    result = run("top -f city", data)
    assert result.stdout == b"2\tZ\xfcrich\n1\tOslo\n"
    assert "--encoding" in result.err
    assert counts("-f city --encoding cp1252", data) == {"Zürich": 2, "Oslo": 1}
    assert "--encoding" in run("top -f größe", "größe,b\n1,2\n".encode("cp1252"), code=1).err


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("block", [1, None])
def test_every_member_is_read(codec, block):
    data = codec.compress(b"a\nb") + codec.compress(b"") + codec.compress(b"c\nd\n")
    assert scanned(data, block, as_stream=True)[0] == [b"a", b"bc", b"d"]


def test_gzip_without_isal(monkeypatch):
    monkeypatch.setitem(sys.modules, "isal", None)
    data = gzip.compress(b"x" * 999 + b"\n") + gzip.compress((b"y" * 999 + b"\n") * 5000)
    assert scanned(data)[2].used == 5001


@pytest.mark.parametrize("codec", CODECS)
def test_a_file_cut_off_anywhere_is_an_error(codec):
    data = codec.compress(b"".join(b"%d\n" % n for n in range(40)))
    for size in range(10, len(data)):
        with pytest.raises(InputError, match=r"^input is (cut off|not valid)"):
            scanned(data[:size])


def test_no_sketch_is_saved_from_a_corrupt_file():
    data = bytearray(gzip.compress(b"a\n" * 1000))
    data[-6] ^= 1
    write("bad.gz", bytes(data))
    assert "bad.gz is not valid gzip" in run("distinct --save s bad.gz", code=1).err
    assert [path.name for path in Path().iterdir()] == ["bad.gz"]


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ("ip,status\n1,2\n", "-f stats", "The fields are: ip, status. Did you mean 'status'?"),
        ('{"user": {"id": 1}}', "-f user.di", "Did you mean 'user.id'?"),
        ("a b\n", "-f 3", "The fields are: 1, 2."),
        ("a\n" + "b" * 200 + "\n", "--max-record 100", "stdin:2: a record is longer than 100"),
        ('a,b\n1,"2\n' + "3,4\n" * 99, "-f a --max-record 100", "stdin:2: a quote is not closed"),
        ("PK\x03\x04", "", "cut off"),
        ("a\n", "no-such-file", "no-such-file: No such file"),
        ("a\n", "- .", ". is a folder with no data files"),
    ],
)
def test_a_mistake_names_its_cause(data, options, cause):
    result = run(f"distinct {options}", data, code=1)
    assert cause in result.err
    assert not result.out


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-10 06:08:44,615 started\n2025-03-10 06:08:45,002 too slow\n",
        "[10/Mar 06:08:44] version 15, built by gcc, 64-bit\n",
        "Hello, this is a line\nand one more, with commas, in it\nnone here\n",
        "1,2,3\n4,5,6\n",
        "root:x:0\nbin:x:1\nsys:x:2\nann:x:Ann,,,\n",
    ],
)
def test_the_pieces_of_a_line_with_commas_are_not_listed_as_fields(text):
    assert "has no named fields" in run("top -f level", text, code=1).err
    assert "The fields are" in run("top -f level --format csv", text, code=1).err


@pytest.mark.parametrize(
    "text",
    [
        "levels,2024,2025\n",
        'levels,note\n1,"a\nb\nc\nd"\n2,e\n',
        "Report, March\n\nlevels,a,b\n1,2,3\n4,5,6\n7,8\n",
    ],
)
def test_a_piped_table_lists_its_fields(text):
    assert "Did you mean 'levels'?" in run("top -f level", text, code=1).err


def test_csv_read_as_text_gets_a_hint():
    assert "--format csv" in run("distinct -f 1", "a,b\n1,2\n").err


def tar_of(data, form):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w", format=form) as archive:
        (member := tarfile.TarInfo("log")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


PACKED = {
    "a skippable frame": b"\x51\x2a\x4d\x18\x01\0\0\0x" + zstd.compress(b"a\nb\n"),
    "lzma": lzma.compress(b"a\nb\n", lzma.FORMAT_ALONE),
    "zlib": zlib.compress(b"a\nb\n"),
    "twice": gzip.compress(gzip.compress(b"a\nb\n")),
    "a long gzip header": b"\x1f\x8b\x08\x0c"
    + bytes(6)
    + b"\x02\0xyname\0"
    + gzip.compress(b"a\nb\n")[10:],
    "a tar": tar_of(b"a\nb\n", tarfile.GNU_FORMAT),
    "a tgz": gzip.compress(tar_of(b"a\nb\n", tarfile.PAX_FORMAT)),
    "a hole": bytes(70_000) + b"a\nb\n",
    "a short hole": b"\0\0a\nb\n",
    "a hole between files": b"a\n" + bytes(9) + b"b\n",
}


@pytest.mark.parametrize("way", PACKED)
@pytest.mark.parametrize("block", [1, 13, None])
def test_packed_data_gives_its_records(way, block):
    assert scanned(PACKED[way], block, as_stream=bool(block))[0] == [b"a", b"b"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"7z\xbc\xaf\x27\x1c", "7z archive"),
        (gzip.compress(b"a\n") + b"b\n", "trailing bytes after the end of its gzip data"),
        (b"\x28\xb5\x2f\xfd\x00\xa8\x09\0\0a", "zstd --long"),
    ],
    ids=range(3),
)
def test_packed_data_is_refused_with_its_cause(data, cause):
    assert cause in run("count", data, code=1).err


def test_unknown_packed_data_gets_a_note():
    assert "looks like binary" in run("count", random.Random(1).randbytes(2000)).err


@pytest.mark.parametrize("titles", ["Sales,,\n,,\n", "# Exported today\n# By Ann\n"])
def test_title_rows_where_no_field_is_named(titles):
    write("t.csv", titles + "time,city,n\n2025-03-10,Oslo,1\n2025-03-10,Bern,2\n")
    result = run("count t.csv")
    assert result.out == "2\n" and "the header is on line 3" in result.err
    assert run("count --per 1d t.csv").rows == [["2025-03-10T00:00:00Z", "2"]]
    assert run("distinct -f 2 t.csv").out == "2\n"
    assert [row[0] for row in run("profile t.csv").rows] == ["time", "city", "n"]


@pytest.mark.parametrize("table", [",a,b\n0,x,y\n1,z,w\n", "name\nDoe, J, Jr\nRoe, A, Sr\n"])
def test_a_sparse_header_is_no_title(table):
    result = run(f"count {write('t.csv', table)}")
    assert (result.out, result.err) == ("2\n", "")
