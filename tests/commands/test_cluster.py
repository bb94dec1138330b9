"""On a real Dask cluster of worker processes, on loopback."""

import gzip
import os
import random
import signal
import socket
from collections import Counter
from pathlib import Path

import pyarrow as pa
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from pyarrow import parquet

from streamcli.engine.cluster.partitions import Work, plan_partitions, summarise_partition
from streamcli.engine.scanning.scan import Scan
from streamcli.errors import InputError
from streamcli.query.selecting import QueryContext
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop
from tests import captures
from tests.oracles.in_process import streamcli
from tests.reading.test_containers import tar_of
from tests.reading.test_logs import W3C
from tests.running import lines, report, run, write

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    shape = {"n_workers": 2, "threads_per_worker": 1, "processes": True}
    with LocalCluster(host="127.0.0.1", dashboard_address=None, **shape) as cluster:
        yield Client(cluster, set_as_default=False)


@pytest.fixture(scope="module")
def stream(tmp_path_factory):
    """Files of which one is cut into byte ranges, and the true counts."""
    rng, folder = random.Random(1), tmp_path_factory.mktemp("cluster")
    keys = [str(int(10 ** (5 * rng.random()))) for _ in range(200_000)]
    text = lines(f"{key} {'-' * 90}" for key in keys)
    write(folder / "big", text + "keyless\n")
    write(folder / "small.gz", gzip.compress(b"1 x\n" * 5))
    return f"-f -2 {folder}/big {folder}/small.gz", Counter(keys + ["1"] * 5)


@pytest.mark.parametrize(
    "command", ["distinct", "cms-build", "stats", "count --by 2", "stats --each 1"]
)
def test_the_sketch_equals_the_local_one(client, stream, command):
    local = run(f"{command} {stream[0]} --save -")
    remote = run(f"{command} {stream[0]} --save - --scheduler {client.scheduler.address}")
    assert (remote.stdout, remote.err) == (local.stdout, local.err)
    assert "big:200001" in remote.err


def test_a_tree_equals_the_local_one(client):
    line = "top --tree -f ip @access.log @access.log"
    assert report(f"{line} --scheduler {client.scheduler.address}") == report(line)


def test_no_stack_trace_is_cut_between_partitions(client):
    record = "2025-03-10 06:08:44 ERROR a.B - x\n" + f"  {'-' * 300}\n" * 3 + "a.BadException: y\n"
    write("log", "banner\n" + record * 9000)
    for line in ("top -f exception log", "count --match Bad --multiline ^2025 log"):
        local, remote = run(line), run(f"{line} --scheduler {client.scheduler.address}")
        assert (remote.out, remote.err) == (local.out, local.err)
        assert remote.rows[0][0] == "9000" and "skipped 1 record" in remote.err


def test_top_keeps_valid_bounds(client, stream):
    answer = report(f"top --error 0.01 {stream[0]} --scheduler {client.scheduler.address}")
    assert len(answer["items"]) == 10
    assert all(item["lower"] <= stream[1][item["key"]] <= item["upper"] for item in answer["items"])


def test_a_worker_killed_midway_loses_nothing_and_counts_nothing_twice(client, stream):
    witness = str(Path("killed").resolve())

    class Killer(WorkerPlugin):
        """The first worker to finish a partition dies, and that result with it."""

        def transition(self, key, start, finish, **_):
            if finish == "memory" and not os.path.exists(witness):
                open(witness, "w").close()
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(Killer())
    answer = report(f"count {stream[0]} --scheduler {client.scheduler.address}")
    assert os.path.exists(witness)
    assert (answer["estimate"], answer["skipped"]) == (stream[1].total(), 1)


def test_a_refused_record_comes_back_with_its_line(client, stream):
    line = f"count --strict {stream[0]} --scheduler {client.scheduler.address}"
    assert "big:200001: no field" in run(line, code=1).err


@pytest.fixture
def closed_port():
    with socket.socket() as held:  # bound but not listening, so that nothing else can have it
        held.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{held.getsockname()[1]}"


def test_an_unreachable_scheduler(closed_port):
    assert "cannot reach" in run(f"count @access.log --scheduler {closed_port}", code=1).err


def test_a_missing_extra(closed_port):
    write("distributed.py", "raise ImportError")
    result = run(f"count @access.log --scheduler {closed_port}", code=1, PYTHONPATH=".")
    assert "dask extra" in result.err


@pytest.mark.parametrize(
    "line",
    [
        "count -",
        "count --every 5",
        "count --window 5",
        "distinct --window 5m",
        "top --verify",
        "top --algorithm sticky",
        "bloom-build --save s",
    ],
)
def test_what_cannot_be_distributed(line, closed_port):
    assert "--scheduler" in run(f"{line} @access.log --scheduler {closed_port}", code=2).err


@pytest.mark.parametrize("is_renamed", [False, True])
def test_a_file_that_is_rotated_while_its_task_waits(is_renamed):
    write("log", "a\nb\n")
    (partition,) = plan_partitions(["log"], Scan(ReadOptions(), [], Stop(), QueryContext()), 1)
    if is_renamed:
        os.rename("log", "log.1")
    write("log", "a\nb\nc\n" if is_renamed else "c\nd\ne\n")
    with pytest.raises(InputError, match="rotated"):
        summarise_partition(partition, Work(ReadOptions(), [], QueryContext()))


def test_formats_on_the_cluster(client):
    parquet.write_table(pa.table({"ip": ["::1", "10.0.0.1", None] * 5}), "p", row_group_size=4)
    files = f"p {write('w', W3C)} {write('t', tar_of({'a': W3C.encode()}))}"
    line = f"top -f ip:net --where 'ip in (10.0.0.0/8)' {files}"
    assert report(f"{line} --scheduler {client.scheduler.address}") == report(line)
    assert report(line)["total"] == 9


@pytest.mark.parametrize("make", [captures.pcap, captures.pcapng])
def test_a_capture_is_divided_between_packets(client, make):
    frames = [frame + bytes(5000) for frame in captures.ASSORTED_FRAMES] * 90
    write("capture", make(frames, order=">")[:-1])
    scan = Scan(ReadOptions(), [], Stop(), QueryContext())
    assert len(list(plan_partitions(["capture"], scan, 8))) == 3
    line = "top -k 99 -f flow -w bytes capture"
    local, remote = run(line), run(f"{line} --scheduler {client.scheduler.address}")
    assert (remote.out, remote.err) == (local.out, local.err)
    assert "packet 2070: the capture ends within a packet" in remote.err
    assert "packet 10: streamcli does not open IP in IP" in remote.err


def test_a_window_is_called_empty_only_if_it_is(client):
    write("capture", captures.pcap(captures.ASSORTED_FRAMES))
    line = f"count --time time --window 4500ms capture --scheduler {client.scheduler.address}"
    assert ((result := run(line)).out, result.err) == ("5\n", "")
    assert "all records read are older" in run(f"{line} --now").err


def test_typed_conditions_and_formulas_on_the_cluster(client):
    on_cluster = f"--scheduler {client.scheduler.address}"
    line = "stats @access.log --let 'kb=bytes / 1000' -f kb --by time:hour --null 0"
    line += " --where 'time >= 2025-03-10T01:00 and bytes > 1kB and path < m'"
    local, remote = run(line), run(f"{line} {on_cluster}")
    assert (remote.out, remote.err) == (local.out, local.err)
    assert local.out and "by bytes" in local.err
    first_and_last = "stats @access.log -f time --by status"
    assert run(f"{first_and_last} {on_cluster}").out == run(first_and_last).out
    refusal = run(f"count @access.log --where 'ip > 5' {on_cluster}", code=2)
    assert refusal.err.splitlines()[1:] == ["  ip > 5", "       ^"]


def test_a_folder_of_nested_records_with_partitions(client):
    os.makedirs("lake/day=1")
    orders = [{"shop": shop, "lines": [{"n": 1}, {"n": 2}]} for shop in "aab"]
    parquet.write_table(pa.Table.from_pylist(orders), "lake/day=1/0", row_group_size=1)
    write("lake/day=1/1.json", '{"lines":[{"n":4}],"shop":"b"}')
    write("lake/day=1/2.json", '{"lines":[{"n":8}]}')
    question = "top -f day,^shop,_file -w n --records lines lake"
    local, remote = run(question), run(f"{question} --scheduler {client.scheduler.address}")
    assert [row[0] for row in local.rows] == ["6", "4", "3"]
    assert (remote.out, remote.err) == (local.out, local.err)


def test_explain_merges_the_samples_of_the_workers(client):
    rows = (f"failed={int(n % 8 == 0)} host=h{n % 4}" for n in range(800))
    line = f"explain failed=1 {write('a', lines(rows))} {write('b', 'failed=0 host=h1')}"
    remote = report(f"{line} --scheduler {client.scheduler.address}")
    assert remote == report(line)
    assert [item["condition"] for item in remote["items"]] == ["host = h0"]


@pytest.mark.parametrize("order", ["numbers times", "times numbers", "empty times numbers"])
def test_the_first_value_of_all_decides_between_numbers_and_times(client, order):
    write("empty", "v,w\n,1\n")
    write("numbers", "v,w\n5,1\n7,1\n")
    write("times", "v,w\n2025-03-10T06:00:00Z,1\n")
    line = ["stats", "-f", "v", *order.split()]
    local = streamcli(*line)
    remote = streamcli(*line, "--scheduler", client.scheduler.address)
    assert (remote.code, remote.out, remote.err) == (0, local.out, local.err)
    assert (b"max\t7" if order.startswith("numbers") else b"max\t2025-03-10T06") in remote.out


def test_strict_refuses_no_record_that_the_first_value_admits(client):
    write("a", "v,w\n2025-03-10T06:00:00Z,1\n")
    write("b", "v,w\n1741586924,1\n2025-03-11T06:00:00Z,1\n")
    line = ["stats", "--strict", "-f", "v", "a", "b"]
    remote = streamcli(*line, "--scheduler", client.scheduler.address)
    assert remote.out == streamcli(*line).out
    assert b"count\t3" in remote.out
