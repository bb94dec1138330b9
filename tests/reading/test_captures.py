"""Packet captures: their fields, bad input, the captures that are written, and resuming."""

import gzip
import json
import os
import pty
import shlex
import struct
import subprocess
from pathlib import Path

import pytest

from streamcli.formats.packets.reader import CaptureReader
from tests import captures
from tests.captures import ASSORTED, ASSORTED_FRAMES, START, ethernet, pcap, pcapng
from tests.following import Standing, append
from tests.oracles.in_process import streamcli
from tests.running import ENVIRONMENT, arguments, run, write

SYN = ASSORTED_FRAMES[0]
SYN_FIELDS = {
    "bytes": 54,
    "src": "192.0.2.1",
    "dst": "10.20.30.255",
    "proto": "tcp",
    "sport": 50000,
    "dport": 443,
    "flags": "S",
    "ttl": 63,
    "flow": "tcp 10.20.30.255:443 192.0.2.1:50000",
}
both_formats = pytest.mark.parametrize("make", [pcap, pcapng])


def ask(line, code=0):
    """Runs a command line in this process."""
    outcome = streamcli(*shlex.split(line))
    assert outcome.code == code, outcome.err
    return outcome._replace(out=outcome.out.decode())


def packets(data):
    out = ask(f"sample -n 9999 --plain {write('packets', data)}").out
    return [json.loads(line) for line in out.splitlines()]


def column(data, name):
    return [each.get(name) for each in packets(data)]


@both_formats
@pytest.mark.parametrize("order", "<>")
def test_the_fields(make, order):
    assert packets(make([SYN], order=order)) == [
        {"time": "2025-03-10T06:00:00.000000Z", **SYN_FIELDS}
    ]


def test_every_link_type_gives_the_same_fields():
    data = b"".join(pcapng(list(map(wrap, ASSORTED)), at) for at, wrap in captures.LINKS.items())
    found = [each | {"bytes": 0} for each in packets(data)]
    assert found == found[: len(ASSORTED)] * len(captures.LINKS)


def test_each_kind_of_header():
    found = packets(pcap(ASSORTED_FRAMES))
    brief = [" ".join(str(each.get(k, "-")) for k in ("proto", "dport", "flags")) for each in found]
    assert brief == [
        *("tcp 443 S", "tcp 50000 SA", "tcp 2 FSRPAUEC", "tcp 2 none", "tcp 2 PA", "udp 9001 -"),
        *("udp - -", "icmp - -", "icmp - -", "4 - -", "udp 9001 -", "tcp 8000 FA", "udp 9002 -"),
        *("udp 9001 -", "udp - -", "icmp6 - -", "59 - -", "tcp 443 S", "udp 9001 -", "arp - -"),
        *("34997 - -", "tcp 443 S", "udp - -"),
    ]
    assert found[0]["flow"] == found[1]["flow"]
    assert found[10]["flow"] == "udp [2001:db8::1]:9000 [2001:db8:0:1::a]:9001"
    assert found[15]["flow"] == "icmp6 :: ::ffff:1.2.3.4"
    assert [each["vlan"] for each in found if "vlan" in each] == [12, 0]


def test_a_packet_that_is_cut_short_keeps_the_fields_that_it_has():
    records = [captures.pcap_record(SYN[:size], length=54) for size in range(55)]
    found = packets(captures.pcap_header() + b"".join(records))
    needed = {"bytes": 0, "ttl": 23, "proto": 24, "src": 30, "dst": 34, "sport": 36, "dport": 38}
    for name, size in (needed | {"flags": 48}).items():
        assert [each.get(name) for each in found] == [None] * size + [SYN_FIELDS[name]] * (
            55 - size
        )


def test_the_times_of_each_interface():
    data = captures.section() + captures.interface(resolution=9)
    data += captures.interface(resolution=0x82, offset=START) + captures.block(0xBAD, b"other")
    data += captures.packet_block(SYN, START * 10**9 + 5) + captures.packet_block(SYN, 7, number=1)
    data += captures.block(3, struct.pack("<I", len(SYN)) + SYN)
    times = ["2025-03-10T06:00:00.000000005Z", "2025-03-10T06:00:01.750000Z", None]
    assert column(data, "time") == times


def test_questions():
    write("c.gz", gzip.compress(pcap(ASSORTED_FRAMES)))
    assert ask("count --where 'src in (10.0.0.0/8) and flags = SA' c.gz").out == "1\n"
    assert ask("count --where 'time >= 2025-03-10T06:00:20Z and bytes < 1KB' c.gz").out == "3\n"
    assert ask("count --per 20s c.gz").out.split()[1::2] == ["20", "3"]
    assert ask("count --window 5s --time time --where 'proto = arp' c.gz").out == "1\n"
    assert ask("top -f VLAN -w bytes c.gz").out == "70\t0\n58\t12\n"
    assert "flow" in ask("profile c.gz").out
    assert "sport" in ask("top -f port c.gz", code=1).err


def test_a_protocol_is_its_name_and_its_number():
    write("c", pcap(ASSORTED_FRAMES))
    counts = {"= tcp": 8, "= 6": 8, "= 4": 1, "!= 4": 22, "in (icmp, 59, 6)": 11}
    for test, count in counts.items():
        result = ask(f"count --where 'proto {test}' c")
        assert result.out == f"{count}\n"
        assert ["IP in IP" in note for note in result.err.splitlines()] == [True]


@both_formats
def test_where_a_pipe_cuts_a_capture_makes_no_difference(make):
    data, reader = make(ASSORTED_FRAMES), CaptureReader(0, None, 1 << 20)
    blocks = list(reader.blocks_of_stream(data[at : at + 1] for at in range(len(data))))
    assert [block.packet_count for block in blocks] == [1] * len(ASSORTED_FRAMES)
    assert (reader.offset, reader.left_over, reader.damage) == (len(data), 0, "")


@both_formats
def test_a_capture_that_ends_within_a_packet(make):
    whole = make([SYN] * 3)
    for lost in (1, 60, 69):
        result = ask(f"count {write('cut', whole[:-lost])}")
        assert result.out == "2\n"
        assert "cut, packet 3: the capture ends within a packet" in result.err
    assert "ends within a packet" in ask("count --strict cut", code=1).err
    assert "ends within its header" in ask(f"count {write('cut', whole[:11])}").err
    assert "ends within a packet" in run("count", whole[:-1]).err


@pytest.mark.parametrize(
    ("make", "offset", "value", "message"),
    [
        (pcap, 102, 2**32 - 1, "packet 2: the record at offset 94 claims 4,294,967,295 captured"),
        (pcap, 106, 53, "offset 94 claims a length on the wire of 53 bytes"),
        (pcap, 4, 3, "the header at offset 0 is of pcap version 3.0"),
        (pcapng, 140, 2**31, "offset 136 claims a length of 2,147,483,648 bytes"),
        (pcapng, 140, 2**24, "offset 136 claims a length of 16,777,216 bytes"),
        (pcapng, 140, 0, "offset 136 claims a length of 0 bytes"),
        (pcapng, 144, 1, "offset 136 names interface 1"),
        (pcapng, 220, 84, "offset 136 does not end with its length"),
        (pcapng, 4, 30, "offset 0 claims a length of 30 bytes"),
    ],
)
def test_a_length_that_cannot_be_true(make, offset, value, message):
    data = bytearray(make([SYN] * 3))
    struct.pack_into("<I", data, offset, value)
    assert message in ask(f"count {write('bad', data)}", code=1).err


def test_a_packet_over_the_limit_names_the_option():
    assert "--max-record" in ask(f"count --max-record 50 {write('c', pcap([SYN]))}", code=1).err


def test_zeros_after_a_crash_are_no_packets():
    assert "offset 94" in ask(f"count {write('bad', pcap([SYN]) + bytes(4096))}", code=1).err


def test_an_unknown_link_type_is_named():
    write("radio", pcap([SYN] * 2, link=127))
    result = ask("count radio")
    assert (result.out, "127 (IEEE802_11_RADIOTAP)" in result.err) == ("2\n", True)
    assert "127 (IEEE802_11_RADIOTAP)" in ask("top -f src radio", code=1).err
    assert "127 (IEEE802_11_RADIOTAP)" in ask("count --strict radio", code=1).err


def test_text_is_no_capture():
    assert ask(f"count {write('text', bytes([10, 13, 13, 10]) + b'a long line')}").out != "0\n"
    assert "not in the format pcap" in ask("count --format pcap text", code=1).err
    assert ask(f"count --format pcap {write('empty', b'')}").out == "0\n"


@pytest.mark.parametrize("command", ["filter --where 'bytes > 0'", "dedupe", "sample -n 99"])
def test_a_pcap_file_is_written_as_it_came(command):
    data = pcap(ASSORTED_FRAMES, digits=9)
    assert run(f"{command} {write('empty', b'')} {write('in', data)}").stdout == data


def test_dedupe_tells_packets_apart_by_their_bytes():
    frames = [
        ethernet(captures.ipv4(*captures.V4, 17, captures.udp(1, 2, b))) for b in (b"a", b"b")
    ]
    records = [captures.pcap_record(frame) for frame in frames]
    header = captures.pcap_header()
    assert run("dedupe", header + b"".join(records * 2)).stdout == header + b"".join(records)


def test_several_link_types():
    data = pcapng([SYN]) + pcapng(ASSORTED[:1], link=101)
    result = run("sample --rate 1 -f flow", data)
    assert column(result.stdout, "bytes") == [54, 40]
    assert "tcpdump cannot" in result.err
    assert streamcli("dedupe", stdin=data, block=10).out == result.stdout
    write("a", pcap([SYN]))
    assert "mergecap" in run(f"dedupe a {write('b', pcap(ASSORTED, link=101))}", code=1).err
    assert "only one of a and log" in run(f"dedupe a {write('log', 'x')}", code=1).err


def test_a_terminal_gets_json_lines():
    screen, terminal = pty.openpty()
    command = arguments(f"dedupe {write('in', pcap([SYN]))}")
    subprocess.run(command, stdout=terminal, env=ENVIRONMENT, check=True)
    assert json.loads(os.read(screen, 4096)) == packets(pcap([SYN]))[0]
    os.close(screen), os.close(terminal)


def test_a_saved_sample_answers_questions():
    ask(f"sample -n 99 --plain --save s {write('in', pcap(ASSORTED_FRAMES))}")
    assert ask("count --sketch s --where 'proto = icmp'").out == "2\n"


@both_formats
def test_resume_counts_each_packet_once_through_a_rotation(make):
    def counted():
        return ask(f"count --update s --resume {' '.join(map(str, Path().glob('dump*')))}")

    first, second = make([SYN] * 100), make([SYN] * 5, start=START + 100)
    write("dump", b"")
    for start, end in ((0, 2), (2, 20), (20, 48), (48, 5000), (5000, 5001)):
        append("dump", first[start:end])
        result = counted()
    assert "the last record may not be whole yet" in result.err
    append("dump", first[5001:])
    write("dump.gz", gzip.compress(Path("dump").read_bytes()))
    os.remove("dump")
    write("dump1", make([]))
    assert (counted().out, counted().err) == ("100\n", "")
    write("dump1", second)
    assert (counted().out, counted().err) == ("105\n", "")
    write("dump1", make([SYN] * 7, start=START + 200))  # as tcpdump -W reuses a name
    assert counted().out == "112\n"


def test_a_ring_of_files_gets_a_note_only_if_packets_may_be_lost():
    def resumed(*turns):
        for turn in turns:
            name = write(f"ring{turn % 2}", pcap([SYN] * 2, start=START + 10 * turn))
            os.utime(name, (START + turn, START + turn))
        result = ask("count --update s --resume ring0 ring1")
        return int(result.out), result.err

    assert [resumed(0, 1), resumed(2), resumed(3)] == [(4, ""), (6, ""), (8, "")]
    count, note = resumed(4, 5, 6)
    assert count == 12
    assert note.startswith("streamcli: ring1 has been overwritten")
    assert note.count("\n") == 1


@both_formats
def test_a_period_without_packets_is_no_copy(make):
    write("at-0600", make([]))
    write("at-0601", make([SYN]))
    result = ask("count --update s --resume at-0600 at-0601")
    assert (result.out, result.err) == ("1\n", "")


def test_following_a_name_takes_in_the_files_that_tcpdump_numbers():
    write("link", pcap([SYN]))
    write("link2.gz", gzip.compress(pcap([SYN] * 2, start=START + 10)))
    write("link7", "no capture\n")
    write("link1-other", pcap([SYN], start=START + 20))
    with Standing("count --follow link --every 20ms --json") as counting:
        counting.reaches(3)
        write("link10", pcap([SYN] * 4, start=START + 30))
        counting.reaches(7)


def test_resume_remembers_the_interfaces_that_came_late():
    write("dump", pcapng([SYN]) + captures.interface(101) + captures.packet_block(SYN))
    ask("top -f src --update s --resume dump")
    append("dump", captures.packet_block(ASSORTED[1], number=1))
    assert ask("top -f src --update s --resume dump").out == "2\t192.0.2.1\n1\t10.20.30.255\n"


@pytest.mark.parametrize("wrap", captures.ENCAPSULATIONS)
def test_pppoe_and_mpls_are_opened(wrap):
    stating_lengths = ASSORTED[:4] + ASSORTED[5:]
    found = [each | {"bytes": 0} for each in packets(pcap(map(wrap, stating_lengths)))]
    assert found == [each | {"bytes": 0} for each in packets(pcap(stating_lengths, link=101))]
    large = wrap(captures.ipv4(*captures.V4, 6, captures.tcp(1, 80, "A", bytes(1000))))
    cut = captures.pcap_record(large[:70], length=len(large))
    result = ask(f"count --where 'dport = 80' {write('c', pcap([captures.PPP_ECHO]) + cut)}")
    assert (result.out, result.err) == ("1\n", "")


@pytest.mark.parametrize(("name", "frame"), captures.UNOPENED, ids=lambda each: str(each)[:10])
def test_an_encapsulation_that_is_not_opened_is_named(name, frame):
    result = ask(f"count --where 'dport = 443' {write('c', pcap([SYN, frame, frame]))}")
    assert result.out == "1\n"
    assert "packet 2: streamcli does not open" in result.err
    assert name in result.err


def test_only_a_question_about_headers_hears_of_encapsulations():
    write("c", pcap([dict(captures.UNOPENED)["MACsec"]]))
    assert not ask("stats -f BYTES --per 1m c").err
    assert "MACsec" in ask("count --match 443 c").err
    assert "MACsec" in ask("profile c").err
    assert "MACsec" in ask("top -f src c", code=1).err
