"""Every field of a packet is what tshark reads, and tcpdump reads the captures that we write.

CAPTURES may name more files to compare, as a pattern such as 'captures/*.pcap*'.
"""

import glob
import json
import os
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from datetime import datetime
from ipaddress import ip_address
from pathlib import Path

import pytest

from tests import captures
from tests.following import Standing
from tests.running import PATIENCE, SAMPLES, run, wait_until, write
from tests.servers import program

pytestmark = pytest.mark.skipif(
    not (os.environ.get("REQUIRE_SERVERS") or os.environ.get("CAPTURES")),
    reason="tshark is slow to start: set REQUIRE_SERVERS=1",
)

_LINK_LAYERS = "eth", "ethertype", "vlan", "ieee8021ad", "sll", "null", "raw", "llc"
_LINK_LAYERS += "pppoes", "ppp", "mpls"
_EXTENSIONS = {
    0: "ipv6.hopopts.nxt",
    43: "ipv6.routing.nxt",
    44: "ipv6.fraghdr.nxt",
    51: "ah.next_header",
    60: "ipv6.dstopts.nxt",
}
_ETHERTYPES = "eth.type", "sll.etype", "ieee8021ah.etype", "vlan.etype", "llc.type"
_ASKED = [
    *("frame.protocols", "frame.time_epoch", "frame.len", "ieee8021ad.id", "vlan.id"),
    *("ip.src", "ip.dst", "ip.ttl", "ip.proto", "ip.frag_offset", "ip.cur_rt"),
    *("ipv6.src", "ipv6.dst", "ipv6.hlim", "ipv6.nxt", "ipv6.fraghdr.offset"),
    *("tcp.srcport", "tcp.dstport", "tcp.flags", "udp.srcport", "udp.dstport"),
    *_EXTENSIONS.values(),
    *_ETHERTYPES,
]
_NAMES = {1: "icmp", 6: "tcp", 17: "udp", 58: "icmp6", 0x0806: "arp"}


def output_of(name, *arguments):
    command = [program(name), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def by_tshark(path):
    options = ["-o", "ip.defragment:false", "-o", "ipv6.defragment:false", "-T", "fields"]
    rows = output_of("tshark", "-nr", path, *options, *(f"-e{name}" for name in _ASKED))
    return [
        expected_of(dict(zip(_ASKED, (cell.split(",") for cell in row.split("\t")), strict=True)))
        for row in rows.splitlines()
    ]


def expected_of(found):
    """Picks the outer headers' fields from all that tshark has found in a packet."""
    first = {name: values[0] for name, values in found.items()}
    layers = first["frame.protocols"].split(":")
    network = next((layer for layer in layers if layer not in _LINK_LAYERS), "")
    outer = layers[: layers.index(network)] if network else layers
    fields = {"time": first["frame.time_epoch"], "bytes": first["frame.len"]}
    if "vlan" in outer or "ieee8021ad" in outer:
        fields["vlan"] = first["ieee8021ad.id"] or first["vlan.id"]
    proto, is_later_fragment = "", False
    if network == "ip":
        # With a source route, tshark's destination is the last hop, and not the header's.
        fields |= {"src": first["ip.src"], "dst": first["ip.cur_rt"] or first["ip.dst"]}
        fields["ttl"], proto = first["ip.ttl"], first["ip.proto"]
        is_later_fragment = first["ip.frag_offset"] != "0"
    elif network == "ipv6":
        fields |= {"src": first["ipv6.src"], "dst": first["ipv6.dst"], "ttl": first["ipv6.hlim"]}
        proto = first["ipv6.nxt"]
        while proto and int(proto) in _EXTENSIONS and not is_later_fragment:
            is_later_fragment = proto == "44" and first["ipv6.fraghdr.offset"] != "0"
            proto = found[_EXTENSIONS[int(proto)]].pop(0)
    elif {"eth", "sll"} & set(outer):
        kinds = [int(kind, 16) for name in _ETHERTYPES for kind in found[name] if kind]
        proto = next((kind for kind in kinds if kind not in (0x8100, 0x88A8, 0x9100)), "")
    fields["proto"] = name = proto and _NAMES.get(int(proto), str(proto))
    if name in ("tcp", "udp") and not is_later_fragment:
        fields |= {"sport": first[f"{name}.srcport"], "dport": first[f"{name}.dstport"]}
        if name == "tcp" and first["tcp.flags"]:
            bits = int(first["tcp.flags"], 16)
            letters = (letter for bit, letter in enumerate("FSRPAUEC") if bits >> bit & 1)
            fields["flags"] = "".join(letters) or "none"
    if name and fields.get("dst"):
        ends = (fields["src"], fields.get("sport")), (fields["dst"], fields.get("dport"))
        ends = sorted((ip_address(host), int(port or -1), host) for host, port in ends)
        form = "{2}" if not fields.get("dport") else "{2}:{1}" if network == "ip" else "[{2}]:{1}"
        fields["flow"] = " ".join([name, *(form.format(*end) for end in ends)])
    return {name: value for name, value in fields.items() if value}


def by_streamcli(path):
    packets = []
    for line in run(f"sample -n 1000000 --plain {path}").out.splitlines():
        fields = {name: str(value) for name, value in json.loads(line).items()}
        if "time" in fields:
            whole, fraction = fields["time"].removesuffix("Z").split(".")
            seconds = int(datetime.fromisoformat(f"{whole}Z").timestamp())
            fields["time"] = f"{seconds}.{fraction:0<9}"
        packets.append(fields)
    return packets


def compared(path):
    expected = by_tshark(path)
    for number, (ours, theirs) in enumerate(zip(by_streamcli(path), expected, strict=True), 1):
        assert ours == theirs, f"packet {number}"
    return expected


def test_every_link_type_and_header():
    data = captures.section(">") + captures.interface(order=">", resolution=9, offset=3600)
    for at, frame in enumerate(captures.ASSORTED_FRAMES):
        data += captures.packet_block(frame, captures.START * 10**9 + at, order=">")
    for link, wrap in captures.LINKS.items():
        data += captures.pcapng([wrap(ip) for ip in captures.ASSORTED], link)
    for wrap in captures.ENCAPSULATIONS:
        data += captures.pcapng(list(map(wrap, captures.ASSORTED[:4] + captures.ASSORTED[5:])))
    tagged = captures.ethernet(captures.pppoe(captures.ASSORTED[0]), 0x8864, vlans=[7])
    data += captures.pcapng([tagged, captures.PPP_ECHO])
    data += captures.section() + captures.interface(resolution=0x80 | 10)
    data += captures.packet_block(captures.ASSORTED_FRAMES[0], captures.START * 1024 + 3)
    assert len(compared(write("all.pcapng", data))) > 100


@pytest.mark.parametrize(
    "path", [SAMPLES / "link.pcap", *sorted(glob.glob(os.environ.get("CAPTURES", "")))], ids=str
)
def test_a_file(path):
    assert compared(path)


class Traffic:
    """Sockets of our own on loopback, and the filter that captures only their packets."""

    def __init__(self, stack):
        self.hosts = {socket.AF_INET: "127.0.0.1"}
        if Path("/proc/net/if_inet6").exists() and "lo" in Path("/proc/net/if_inet6").read_text():
            self.hosts[socket.AF_INET6] = "::1"
        self.sockets = []
        for family, host in self.hosts.items():
            for kind in (socket.SOCK_STREAM, socket.SOCK_DGRAM):
                self.sockets.append(stack.enter_context(socket.socket(family, kind)))
                self.sockets[-1].bind((host, 0))
        self.filter = " or ".join(
            f"({'tcp' if each.type == socket.SOCK_STREAM else 'udp'} port {each.getsockname()[1]}"
            f" and src host {self.hosts[each.family]} and dst host {self.hosts[each.family]})"
            for each in self.sockets
        )

    def exchange(self):
        for server in self.sockets:
            with socket.socket(server.family, server.type) as client:
                if server.type == socket.SOCK_DGRAM:
                    client.sendto(b"ping" * 50, server.getsockname())
                    continue
                server.listen()
                client.connect(server.getsockname())
                with server.accept()[0] as accepted:
                    client.sendall(b"x" * 3000)
                    accepted.sendall(accepted.recv(3000, socket.MSG_WAITALL)[:100])
                    client.recv(100, socket.MSG_WAITALL)

    def send(self, payload):
        server = self.sockets[1]
        server.sendto(payload, server.getsockname())


@contextmanager
def capturing(*options, stdout=None):
    """Runs tcpdump on loopback. Where the right to capture is lacking, the test is skipped."""
    with ExitStack() as stack:
        traffic = Traffic(stack)
        command = [program("tcpdump"), "-i", "lo", "-p", "-U", "--immediate-mode", "-Z", "root"]
        command += ["-B", "65536"]  # the default buffer holds only a few packets of full size
        job = subprocess.Popen(
            [*command, *options, traffic.filter], stdout=stdout, stderr=subprocess.PIPE
        )
        try:
            if b"listening on" not in (said := job.stderr.readline()):
                pytest.skip(f"tcpdump cannot capture here: {said.decode()}")
            yield traffic, job
        finally:
            job.send_signal(signal.SIGINT)
            job.wait(PATIENCE)
            job.stderr.close()


@pytest.mark.parametrize("options", [[], ["-s", "70", "--time-stamp-precision=nano"]], ids=str)
def test_our_own_traffic(options):
    with capturing("-w", "own.pcap", *options) as (traffic, _):
        traffic.exchange()
        traffic.send(b"the end")
        wait_until(lambda: b"the end" in Path("own.pcap").read_bytes())
    packets = compared("own.pcap")
    assert {"S", "SA", "PA"} <= {each.get("flags") for each in packets} or options
    assert {each["src"] for each in packets} == set(traffic.hosts.values())


def test_a_live_pipe():
    with (
        capturing("-w", "-", stdout=subprocess.PIPE) as (traffic, tcpdump),
        tcpdump.stdout,
        Standing("count --every 1 --json", stdin=tcpdump.stdout) as counting,
    ):
        for sent in range(1, 4):
            traffic.send(b"ping")
            assert json.loads(counting.line())["records"] == sent


def test_following_the_files_that_tcpdump_rotates():
    os.mkdir("dump")
    with (
        capturing("-w", "dump/link.pcap", "-C", "1") as (traffic, _),
        Standing("count --follow 'dump/link.pcap*' --every 20ms --json") as counting,
    ):
        for sent in range(1, 51):
            traffic.send(bytes(50_000))
            counting.report_where(lambda report, sent=sent: sent % 5 or report["records"] >= sent)
        counting.reaches(50)
    assert len(os.listdir("dump")) == 3


@pytest.mark.parametrize("make", [captures.pcap, captures.pcapng])
@pytest.mark.parametrize("command", ["filter --where 'bytes > 0'", "dedupe", "sample -n 99"])
def test_tcpdump_reads_what_is_written(make, command):
    write("in", make(captures.ASSORTED_FRAMES, order=">"))
    write("out", run(f"{command} in").stdout)
    assert output_of("tcpdump", "-nexxr", "out") == output_of("tcpdump", "-nexxr", "in")
    write("none", run(f"{command} --where 'ttl = 200' in").stdout)
    assert output_of("tcpdump", "-nr", "none") == ""
