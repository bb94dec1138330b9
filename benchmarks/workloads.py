"""Seeded input files. Run as a process of its own, whose memory no measured command inherits."""

import gzip
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.cases import STAMPS

_PIECE = 250_000
_AGENTS = (
    "Mozilla/5.0 (X11; Linux x86_64; rv:136.0) Gecko/20100101 Firefox/136.0",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_3 like Mac OS X) Safari/604.1",
    "curl/8.12.1",
)
_FIRST_SECOND = 1_741_564_800


def zipf(rng: np.random.Generator, count: int, keys: int) -> np.ndarray:
    """Ranks with exponent 1, by the inverse of the continuous distribution."""
    return np.exp(rng.random(count) * np.log(keys)).astype(np.int64)


def addresses(ranks: np.ndarray) -> list[str]:
    hosts = ranks * 2_654_435_761 % (1 << 24)  # one to one, within the private 10.0.0.0/8
    return [f"10.{host >> 16}.{host >> 8 & 255}.{host & 255}" for host in hosts.tolist()]


def pieces(count: int) -> Iterator[range]:
    return (range(start, min(start + _PIECE, count)) for start in range(0, count, _PIECE))


def requests(count: int, stamp: str) -> Iterator[Iterator[tuple[str, str, str, int, int, str]]]:
    """Three days of address, time, path, status, bytes and agent, up to a minute out of order."""
    rng = np.random.default_rng(2)
    stamps = [time.strftime(stamp, time.gmtime(_FIRST_SECOND + s)) for s in range(259_260)]
    for piece in pieces(count):
        size = len(piece)
        seconds = np.array(piece) * 259_200 // count + rng.integers(60, size=size)
        yield zip(
            addresses(zipf(rng, size, 1 << 22)),
            [stamps[second] for second in seconds.tolist()],
            [f"/products/{rank}" for rank in zipf(rng, size, 50_000).tolist()],
            rng.choice([200, 304, 404, 301, 500], size, p=[0.85, 0.08, 0.04, 0.02, 0.01]).tolist(),
            rng.lognormal(8, 1.5, size).astype(np.int64).tolist(),
            [_AGENTS[choice] for choice in rng.integers(3, size=size).tolist()],
            strict=True,
        )


def lines_of(name: str, scale: float) -> Iterator[list[str]]:
    rng, short, long = np.random.default_rng(1), int(20e6 * scale), int(5e6 * scale)
    if name == "ips.txt":
        yield from (addresses(zipf(rng, len(piece), 12_000_000)) for piece in pieces(short))
    elif name == "set.txt":
        yield addresses(np.arange(1, int(1e6 * scale) + 1) * 3)
    elif name == "unique.txt":
        yield from ([f"id-{n * 7919 % short:09}" for n in piece] for piece in pieces(short))
    elif name == "access.log":
        form = '%s - - [%s] "GET %s HTTP/1.1" %d %d "-" "%s"'
        rows = requests(long, "%d/%b/%Y:%H:%M:%S +0000")
        yield from ([form % row for row in piece] for piece in rows)
    elif name == "events.jsonl":
        form = '{"ip":"%s","time":"%s","path":"%s","status":%d,"bytes":%d,"agent":"%s"}'
        yield from ([form % row for row in piece] for piece in requests(long, "%Y-%m-%dT%H:%M:%SZ"))
    elif name == "events.csv":
        yield ["time,ip,path,status,bytes,agent"]
        for piece in requests(long, "%Y-%m-%d %H:%M:%S"):
            yield [f'{t},{ip},"{p}",{s},{b},"{a.replace(";", ",")}"' for ip, t, p, s, b, a in piece]
    elif name.startswith("stamps-"):
        form = STAMPS[int(name[7:-4])][0]
        yield from (
            [f"{row[1]} INFO {row[2]}" for row in piece]
            for piece in requests(int(4e6 * scale), form)
        )
    elif name != "empty.txt":
        raise SystemExit(f"no workload is called {name}")


def generate(path: Path, scale: float) -> None:
    if path.exists():
        return
    unfinished = path.with_name(path.name + ".part")
    if path.suffix == ".gz":
        generate(path.with_suffix(""), scale)
        with open(path.with_suffix(""), "rb") as plain, gzip.open(unfinished, "wb", 6) as packed:
            shutil.copyfileobj(plain, packed)
    else:
        with open(unfinished, "w") as file:
            file.writelines("\n".join(lines) + "\n" for lines in lines_of(path.name, scale))
    unfinished.rename(path)


if __name__ == "__main__":
    generate(Path(sys.argv[1]), float(sys.argv[2]))
