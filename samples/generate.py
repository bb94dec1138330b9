"""Writes the sample files beside it: made up, with addresses from reserved ranges."""

import csv
import json
import random
import struct
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address, ip_network
from pathlib import Path

START = datetime(2025, 3, 10, 6, tzinfo=UTC)
NETWORKS = ("192.0.2", "198.51.100", "203.0.113")
PAGES = {  # how often it is asked for, and its size
    "/": (30, 9_400),
    "/static/app.js": (18, 184_000),
    "/static/site.css": (16, 22_000),
    "/api/search": (12, 3_100),
    "/products": (10, 41_000),
    "/login": (6, 2_700),
    "/api/cart": (5, 640),
    "/downloads/manual.pdf": (1, 2_300_000),
    "/old-shop": (2, 0),
}
AGENTS = (
    "Mozilla/5.0 (X11; Linux x86_64; rv:136.0) Gecko/20100101 Firefox/136.0",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_3 like Mac OS X) Safari/604.1",
    "curl/8.12.1",
)
ENDPOINTS = {"/search": 120, "/cart": 35, "/checkout": 480, "/profile": 20}  # typical milliseconds
SERVICES = ("web, public", "dns", 'backup "nightly"', "mail")
EVENTS = {  # how often it is logged
    "INFO  [{thread}] shop.CartService - Added item {item} to cart {number}": 50,
    "INFO  [{thread}] shop.OrderService - Placed order {number} for item {item}": 25,
    "DEBUG [{thread}] shop.ProductCache - Loaded item {item}": 14,
    "WARN  [{thread}] shop.Payments - Retrying payment {number}": 7,
    "ERROR [{thread}] shop.OrderService - Order {number} failed\n"
    "java.net.SocketTimeoutException: Read timed out\n"
    "\tat shop.Payments.charge(Payments.java:88)\n"
    "\tat shop.OrderService.place(OrderService.java:41)": 3,
    "ERROR [{thread}] shop.CartService - Cart {number} was not saved\n"
    "java.lang.IllegalStateException: The cart is closed\n"
    "\tat shop.CartService.add(CartService.java:27)": 1,
}
SERVERS = {"192.0.2.10": 443, "192.0.2.11": 443, "192.0.2.25": 25}
FLOODING = ip_network("198.18.96.0/20")
SYN, SYN_ACK, ACK, PUSH, FIN = 0x02, 0x12, 0x10, 0x18, 0x11


def moments(rng: random.Random, count: int, hours: int) -> list[datetime]:
    """Busiest in the middle, and a little out of order, as a real log is."""
    seconds = sorted(rng.triangular(0, hours * 3600 - 5) for _ in range(count))
    return [START + timedelta(seconds=second + rng.uniform(0, 5)) for second in seconds]


def popular(rng: random.Random, items: list[str], count: int) -> list[str]:
    return rng.choices(items, [1 / rank for rank in range(2, len(items) + 2)], k=count)


def access_log(rng: random.Random, addresses: list[str]) -> str:
    lines = []
    for ip, moment in zip(popular(rng, addresses, 2000), moments(rng, 2000, 8), strict=True):
        path = rng.choices(list(PAGES), [often for often, _ in PAGES.values()])[0]
        status = 404 if path == "/old-shop" else rng.choices((200, 304, 500), (88, 11, 1))[0]
        size = {200: round(PAGES[path][1] * rng.uniform(0.9, 1.1)), 304: "-"}.get(status, 512)
        request = f"{'POST' if path in ('/login', '/api/cart') else 'GET'} {path} HTTP/1.1"
        timestamp, agent = f"{moment:%d/%b/%Y:%H:%M:%S %z}", AGENTS[addresses.index(ip) % 3]
        lines.append(f'{ip} - - [{timestamp}] "{request}" {status} {size} "-" "{agent}"\n')
    return "".join(lines)


def events(rng: random.Random, addresses: list[str]) -> str:
    lines = []
    for ip, moment in zip(popular(rng, addresses, 1000), moments(rng, 1000, 24 * 42), strict=True):
        endpoint, user = rng.choice(list(ENDPOINTS)), addresses.index(ip)
        event = {
            "time": moment.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "level": rng.choices(("INFO", "WARN", "ERROR"), (90, 6, 4))[0],
            "ip": ip,
            "user": {"id": 1000 + user, "plan": "pro" if user % 5 == 0 else "free"},
            "session": f"s{user}-{moment:%j}",
            "endpoint": endpoint,
            "duration_ms": round(ENDPOINTS[endpoint] * rng.lognormvariate(0, 0.6), 1),
        }
        lines.append(json.dumps(event, separators=(",", ":")) + "\n")
    return "".join(lines)


def flows(rng: random.Random, addresses: list[str]) -> list[list[object]]:
    ends = zip(popular(rng, addresses[:60], 1000), popular(rng, addresses[-8:], 1000), strict=True)
    return [["time", "src", "dst", "service", "bytes"]] + [
        [f"{moment:%Y-%m-%d %H:%M:%S}", *pair, rng.choice(SERVICES), int(rng.lognormvariate(9, 2))]
        for pair, moment in zip(ends, moments(rng, 1000, 8), strict=True)
    ]


def app_log(rng: random.Random) -> str:
    records = []
    for moment in sorted(moments(rng, 500, 1)):
        event = rng.choices(list(EVENTS), list(EVENTS.values()))[0].format(
            thread=f"http-{rng.randint(1, 4)}",
            item=rng.randint(100, 999),
            number=rng.randint(10_000, 99_999),
        )
        records.append(f"{moment:%Y-%m-%d %H:%M:%S},{moment.microsecond // 1000:03} {event}\n")
    return "".join(records)


def tcp_packet(
    moment: datetime, src: tuple[str, int], dst: tuple[str, int], flags: int, payload: int = 0
) -> bytes:
    """Returns a record of pcap with a packet's headers, as `tcpdump -s 54` would keep them."""
    ethernet = bytes.fromhex("0200000000010200000000020800")
    ip = struct.pack(">BxH4x2B2x", 0x45, 40 + payload, 64, 6)
    ip += ip_address(src[0]).packed + ip_address(dst[0]).packed
    checksum = -sum(struct.unpack(">10H", ip)) % 0xFFFF
    ip = ip[:10] + struct.pack(">H", checksum) + ip[12:]
    tcp = struct.pack(">2H8x2BH4x", src[1], dst[1], 5 << 4, flags, 64_240)
    record = struct.pack("<4I", int(moment.timestamp()), moment.microsecond, 54, 54 + payload)
    return record + ethernet + ip + tcp


def capture(rng: random.Random, addresses: list[str]) -> bytes:
    """Returns an hour of sessions, and a minute of SYNs from all over one network."""
    clients, packets = [each for each in addresses if not each.startswith(NETWORKS[0])], []
    for ip, start in zip(popular(rng, clients[:150], 250), moments(rng, 250, 1), strict=True):
        client, server = (ip, rng.randint(32_768, 60_999)), rng.choice(list(SERVERS.items()))
        out, back = (client, server), (server, client)
        steps = [
            (out, SYN, 0),
            (back, SYN_ACK, 0),
            (out, ACK, 0),
            (out, PUSH, rng.randint(80, 300)),
        ]
        size = min(int(rng.lognormvariate(7, 1.5)) + 1, 30_000)
        steps += [(back, PUSH, min(size - sent, 1460)) for sent in range(0, size, 1460)]
        moment, pace = start, rng.lognormvariate(-1, 1)
        for ends, flags, payload in [*steps, (out, FIN, 0), (back, FIN, 0)]:
            packets.append((moment, *ends, flags, payload))
            moment += timedelta(seconds=pace * rng.random())
    for _ in range(1000):
        moment = START + timedelta(minutes=40 + rng.random())
        source = str(FLOODING[rng.randrange(FLOODING.num_addresses)]), rng.randint(1024, 65_535)
        packets.append((moment, source, ("192.0.2.10", 443), SYN, 0))
    header = struct.pack("<I2H8x2I", 0xA1B2C3D4, 2, 4, 54, 1)
    return header + b"".join(tcp_packet(*packet) for packet in sorted(packets))


def write_samples(folder: Path) -> None:
    rng = random.Random(1)
    addresses = [f"{network}.{host}" for network in NETWORKS for host in range(1, 255)]
    rng.shuffle(addresses)
    (folder / "access.log").write_text(access_log(rng, addresses))
    (folder / "events.jsonl").write_text(events(rng, addresses))
    with open(folder / "flows.csv", "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(flows(rng, addresses))
    (folder / "blocked.txt").write_text("".join(f"{ip}\n" for ip in sorted(addresses[20:400:20])))
    (folder / "app.log").write_text(app_log(rng))
    (folder / "link.pcap").write_bytes(capture(rng, addresses))


if __name__ == "__main__":
    write_samples(Path(__file__).parent)
