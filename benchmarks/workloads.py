"""Seeded input files. Run as a process of its own, whose memory no measured command inherits."""

import gzip
import shutil
import sys
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.app_log import APP_LOG, log4j_records
from benchmarks.cases import EIGHT_QUESTIONS
from benchmarks.forms import FORMS, TIMESTAMPS, Form
from benchmarks.grouped import GROUP_COUNTS

_PIECE = 250_000
_FIRST_SECOND = 1_741_564_800
_AGENTS = (
    "Mozilla/5.0 (X11; Linux x86_64; rv:{0}.0) Gecko/20100101 Firefox/{0}.0",
    "Mozilla/5.0 (iPhone; CPU iPhone OS 18_{0} like Mac OS X) Safari/604.1",
    "Mozilla/5.0 (Windows NT 10.0) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/{0}.0.0.0",
    "curl/8.{0}.1",
)
_PATHS = (
    "/products/{0}",
    "/api/v2/users/{0}/orders?page={1}",
    "/search?q=item+{0}&sort={1}",
    "/static/img/{0}.png",
    "/blog/{1}/post-{0}",
)
_AREAS = (
    "api shop admin auth blog cart docs feed files forum help img jobs mail maps news pay search "
    "stats video"
)
_THINGS = (
    "items users orders posts tags pages lists notes teams plans files views links forms rules "
    "cards tasks logs keys jobs"
)
_ROUTES = tuple(f"/{area}/{thing}/{{0}}" for area in _AREAS.split() for thing in _THINGS.split())
_REFERERS = ("-", "-", "https://shop.example/products/{0}", "https://search.example/?q={0}")
_NAMES = ("anna", "josé", "björn", "李雷", "renée", "Иван", "yūki")


def zipf(rng: np.random.Generator, count: int, keys: int) -> np.ndarray:
    """Ranks with exponent 1, by the inverse of the continuous distribution."""
    return np.exp(rng.random(count) * np.log(keys)).astype(np.int64)


def addresses(ranks: np.ndarray) -> list[str]:
    hosts = ranks * 2_654_435_761 % (1 << 24)  # one to one, within the private 10.0.0.0/8
    return [f"10.{host >> 16}.{host >> 8 & 255}.{host & 255}" for host in hosts.tolist()]


def pieces(count: int) -> Iterator[range]:
    return (range(start, min(start + _PIECE, count)) for start in range(0, count, _PIECE))


def requests(count: int, form: Form) -> Iterator[list[str]]:
    """Three days of them, up to a minute out of order. Every field varies."""
    rng = np.random.default_rng(2)
    moments = map(time.gmtime, range(_FIRST_SECOND, _FIRST_SECOND + 259_260))
    timestamps = np.array([time.strftime(form.timestamp, moment) for moment in moments], object)

    @cache
    def spelled(texts: tuple[str, ...], keys: int) -> np.ndarray:
        return np.array([texts[n % len(texts)].format(n, n % 12) for n in range(keys)], object)

    def among(texts: tuple[str, ...], size: int, keys: int) -> np.ndarray:
        return spelled(texts, keys)[zipf(rng, size, keys)]

    for piece in pieces(count):
        size = len(piece)
        seconds = np.array(piece) * 259_200 // count + rng.integers(60, size=size)
        statuses = rng.choice(
            [200, 304, 404, 301, 500, 503], size, p=[0.8, 0.08, 0.05, 0.02, 0.03, 0.02]
        )
        columns = {
            "ip": zipf(rng, size, 1 << 23),
            "time": timestamps[seconds],
            "method": rng.choice(["GET", "POST", "HEAD"], size, p=[0.85, 0.12, 0.03]),
            "path": among(_PATHS, size, 50_000),
            "status": statuses,
            "bytes": rng.lognormal(8, 1.5, size).astype(np.int64),
            "ms": rng.lognormal(3, 1, size).round(1),
            "referer": among(_REFERERS, size, 5000),
            "agent": among(_AGENTS, size, 300),
            "name": among(tuple(name + "{0}" for name in _NAMES), size, 100_000),
        }
        if "{route}" in form.line:
            columns["route"] = among(_ROUTES, size, 100_000)
        if "{level}" in form.line:
            levels = ["DEBUG", "INFO", "WARNING", "ERROR"]
            columns["level"] = rng.choice(levels, size, p=[0.2, 0.6, 0.15, 0.05])
        columns = {
            name: addresses(column) if name == "ip" else column.tolist()
            for name, column in columns.items()
            if f"{{{name}}}" in form.line
        }
        template = form.line.format(**{name: f"\0{at}\1" for at, name in enumerate(columns)})
        template = template.replace("{", "{{").replace("}", "}}").translate({0: "{", 1: "}"})
        yield list(map(template.format, *columns.values()))


def stations(count: int) -> Iterator[list[str]]:
    """Rows in the shape of the One Billion Row Challenge: 413 names, and a temperature."""
    rng = np.random.default_rng(3)
    lengths = rng.lognormal(2, 0.35, 413).clip(3, 26).astype(int)
    letters = list("abcdeéfghiklmnoöprstuvy")
    names = np.array(["".join(rng.choice(letters, each)).title() for each in lengths], object)
    means = rng.normal(18, 8, len(names))
    for piece in pieces(count):
        station = rng.integers(len(names), size=len(piece))
        temperatures = rng.normal(means[station], 10).tolist()
        yield list(map("{};{:.1f}".format, names[station], temperatures))


def sweep(count: int) -> Iterator[list[str]]:
    """Rows with a column for each number of groups, whose values are equally likely."""
    rng = np.random.default_rng(4)
    yield [",".join([*(f"g{groups}" for groups in GROUP_COUNTS), "path", "ms"])]
    line = "k{}," * len(GROUP_COUNTS) + "/items/{},{}"
    for size in map(len, pieces(count)):
        columns = [rng.integers(groups, size=size) for groups in GROUP_COUNTS]
        columns += [zipf(rng, size, 50_000), rng.lognormal(3, 1, size).round(1)]
        yield list(map(line.format, *(column.tolist() for column in columns)))


def lines_of(name: str, scale: float) -> Iterator[list[str]]:
    rng, short = np.random.default_rng(1), int(20e6 * scale)
    if name == "ips.txt":
        yield from (addresses(zipf(rng, len(piece), 12_000_000)) for piece in pieces(short))
    elif name == "set.txt":
        yield addresses(np.arange(1, int(1e6 * scale) + 1) * 3)
    elif name == "unique.txt":
        yield from ([f"id-{n * 7919 % short:09}" for n in piece] for piece in pieces(short))
    elif name == "stations.txt":
        yield from stations(int(30e6 * scale))
    elif name == "sweep.csv":
        yield from sweep(int(4e6 * scale))
    elif name == APP_LOG:
        yield from log4j_records(int(4e6 * scale))
    elif name == "eight.toml":
        yield ["[questions]", *(f'q{at} = "{line}"' for at, line in enumerate(EIGHT_QUESTIONS))]
    elif name.startswith("stamps-"):
        yield from requests(
            int(4e6 * scale), Form("{time} INFO {path}", TIMESTAMPS[int(name[7:-4])][0])
        )
    elif name != "empty.txt":
        form = FORMS[name]
        yield form.head.splitlines()
        yield from requests(int(form.records * scale), form)
        yield form.tail.splitlines()


def generate(path: Path, scale: float) -> None:
    if path.exists():
        return
    unfinished = path.with_name(path.name + ".part")
    if path.suffix == ".gz":
        _compress(path, unfinished, scale)
    elif path.suffix == ".parquet":
        from pyarrow import csv, parquet

        generate(path.with_suffix(".csv"), scale)
        parquet.write_table(csv.read_csv(path.with_suffix(".csv")), unfinished, 250_000)
    else:
        encoding = FORMS[path.name].encoding if path.name in FORMS else "utf-8"
        with open(unfinished, "w", encoding=encoding) as file:
            file.writelines(
                "\n".join(lines) + "\n" for lines in lines_of(path.name, scale) if lines
            )
    unfinished.rename(path)


def _compress(path: Path, unfinished: Path, scale: float) -> None:
    """rotated-N.log.gz is that eighth of the access log."""
    is_part = path.name.startswith("rotated-")
    generate(source := path.with_name("access.log") if is_part else path.with_suffix(""), scale)
    with open(source, "rb") as plain, gzip.open(unfinished, "wb", 6) as packed:
        if not is_part:
            shutil.copyfileobj(plain, packed)
            return
        edges = []
        for eighth in (int(path.name[8]) - 1, int(path.name[8])):
            plain.seek(source.stat().st_size * eighth // 8)
            edges.append(plain.tell() + len(plain.readline() if eighth else b""))
        plain.seek(edges[0])
        packed.write(plain.read(edges[1] - edges[0]))


if __name__ == "__main__":
    generate(Path(sys.argv[1]), float(sys.argv[2]))
