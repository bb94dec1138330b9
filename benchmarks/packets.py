"""Questions on a capture of 5 million packets from a million addresses, against CSV and tshark."""

import shutil
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Bench

PACKETS, _ADDRESSES, _PIECE = 5_000_000, 1_000_000, 250_000
_TSHARK_SHARE = 10  # tshark reads the first tenth, since its memory grows with the addresses
_FIRST_SECOND = 1_741_564_800
_TEN_GIGABITS = 14.88e6  # the smallest frames that such a link carries in a second
_CAPTURED = 54  # bytes: the headers of Ethernet, IPv4 and TCP
_QUESTIONS = (
    "top -f src -w bytes",
    "top --tree -f src -w bytes",
    "distinct -f src --per 1m",
    "top -f flow -w bytes",
    "stats --each flow -f time",
    "sample --rate 1/100 -f flow",
)


def prepare_capture(bench: Bench) -> int:
    """Generates packets.pcap if it is missing, and returns its number of packets."""
    count = round(PACKETS * bench.scale)
    if not (bench.folder / "packets.pcap").exists():
        # In a process of its own, whose memory no measured command inherits.
        root = Path(__file__).parent.parent
        bench.once(f"PYTHONPATH='{root}' '{sys.executable}' -m benchmarks.packets {count}")
    return count


def packet_rows(bench: Bench) -> Iterator[list[str]]:
    """Yields the headers, a row for each question, and one each for CSV and tshark."""
    count = prepare_capture(bench)
    commands = {f"`{line}`": f"streamcli {line} packets.pcap" for line in _QUESTIONS}
    commands["`top -f ip -w ms`, on as many rows of CSV"] = "streamcli top -f ip -w ms packets.csv"
    results = {name: (each, count) for name, each in bench.by_turns(commands).items()}
    if shutil.which("tshark"):
        tenth = count // _TSHARK_SHARE
        measured = bench.once(f"tshark -nq -c {tenth} -z endpoints,ip -r packets.pcap")
        results["`tshark -z endpoints,ip`, on a tenth of the packets"] = measured, tenth
    yield ["Question", "Seconds", "MB", "Million a second", "Of a 10 Gbit link", "First row ÷ this"]
    first_rate = count / next(iter(results.values()))[0].seconds
    for name, (measured, records) in results.items():
        rate = records / measured.seconds
        costs = f"{measured.seconds:.2f}", f"{measured.megabytes:.0f}"
        speeds = f"{rate / 1e6:.3g}", f"{rate / _TEN_GIGABITS:.1%}", f"{first_rate / rate:.2f}"
        yield [name, *costs, *speeds]


def _generate(count: int) -> None:
    """Writes packets.pcap, and packets.csv with the same addresses and weights in its rows.

    Every fifth packet comes from the next address in turn, so that all of them occur. The others
    follow Zipf's law.
    """
    import numpy as np

    from benchmarks.workloads import addresses, zipf

    rng, keys = np.random.default_rng(1), max(count * _ADDRESSES // PACKETS, 2)
    ethernet = bytes.fromhex("0200000000010200000000020800")
    ip = struct.pack(">B7x2B6x4B", 0x45, 64, 6, 192, 0, 2, 10)
    tcp = struct.pack(">2xH8x2BH4x", 443, 5 << 4, 0x10, 64_240)
    blank = np.frombuffer(struct.pack("<8xI4x", _CAPTURED) + ethernet + ip + tcp, np.uint8)
    with open("packets.part", "wb") as capture, open("packets.csv", "w") as table:
        capture.write(struct.pack("<I2H8x2I", 0xA1B2C3D4, 2, 4, _CAPTURED, 1))
        table.write("time,ip,dst,proto,sport,dport,flags,ms\n")
        for first in range(0, count, _PIECE):
            numbers = np.arange(first, min(first + _PIECE, count))
            size, seconds = len(numbers), _FIRST_SECOND + numbers // 10_000
            ranks = np.where(numbers % 5, zipf(rng, size, keys), numbers // 5 + 1)
            lengths, ports = rng.integers(60, 1515, size), 32_768 + rng.integers(4, size=size)
            records = np.tile(blank, (size, 1))
            for offset, kind, values in (
                (0, "<u4", seconds),
                (4, "<u4", numbers % 10_000 * 100),
                (12, "<u4", lengths),
                (32, ">u2", lengths - len(ethernet)),
                (42, ">u4", 10 << 24 | ranks * 2_654_435_761 % (1 << 24)),  # as `addresses`
                (50, ">u2", ports),
            ):
                column = values.astype(kind).view(np.uint8).reshape(size, -1)
                records[:, offset : offset + column.shape[1]] = column
            capture.write(records.tobytes())
            cells = seconds.tolist(), addresses(ranks), ports.tolist(), lengths.tolist()
            table.writelines(map("{},{},192.0.2.10,tcp,{},443,A,{}\n".format, *cells))
    Path("packets.part").rename("packets.pcap")


if __name__ == "__main__":
    _generate(int(sys.argv[1]))
