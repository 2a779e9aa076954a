"""A real Dask scheduler and two workers, each a process of its own on the loopback address."""

import logging
import socket
import time

import pandas as pd
import pytest

from tests.folders import write_folder
from tsad.cli.main import main
from tsad.execution import Executor
from tsad.execution.loopback import loopback_cluster
from tsad.execution.pools import ClusterPool

TIMES = ["seconds", "fit_seconds"]


@pytest.fixture
def cluster():
    with loopback_cluster(workers=2) as started:
        yield started


def test_results_equal_local_ones_even_when_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    address, workers = cluster.address, cluster.workers
    monkeypatch.chdir(tmp_path)
    write_folder(tmp_path / "pump", tests=8)
    (tmp_path / "pump/test/empty.csv").write_text("")

    def both(*words):
        for out, place in (("here", ["--jobs", "1"]), ("there", ["--scheduler", address])):
            listening.append(out == "there")
            assert main([*words, "--out", f"{out}/{words[0]}", *place]) == 0

    def same(path, without=()):
        tables = (pd.read_csv(f"{out}/{path}").drop(columns=without) for out in ("here", "there"))
        pd.testing.assert_frame_equal(*tables, check_exact=True)

    def kill_one(record):
        done, total = getattr(record, "progress", (0, 0))
        if listening[-1] and done == 3 and total > 12:
            workers[0].kill()
        return True

    listening = []
    monkeypatch.setattr(logging.getLogger("tsad"), "filters", [kill_one])
    both("bench", "pump", "--method", "sub_pca,sensor_fault", "--threshold", "default,top_k")
    assert workers[0].wait(timeout=600) != 0 and workers[1].poll() is None
    same("bench/results.csv", TIMES)
    model = "bench/recommended/pump.ckpt"
    assert (tmp_path / "here" / model).read_bytes() == (tmp_path / "there" / model).read_bytes()

    both("tune", "pump", "--method", "sensor_fault", "--trials", "5")
    same("tune/trials.csv", "seconds")
    both("detect", "pump/test/fault_0.csv", "pump/test/fault_1.csv", "--method", "sub_pca")
    same("detect/fault_1/scores.csv", [])


def test_quick_tasks_go_in_batches_and_a_slow_batch_hands_back_its_rest(monkeypatch):
    from distributed import LocalCluster

    def work(number):
        time.sleep(1.3 * (number == 40))
        return 1 / (number - 50)

    def noting(pool, tasks, *more):
        sizes.append(len(tasks))
        return submit(pool, tasks, *more)

    sizes, submit = [], ClusterPool.submit
    monkeypatch.setattr(ClusterPool, "submit", noting)
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster,
        Executor(scheduler=cluster.scheduler_address) as executor,
    ):
        found = [(number, outcome.value) for number, outcome in executor.map(work, range(200))]
    assert sorted(found) == [(n, None if n == 50 else 1 / (n - 50)) for n in range(200)]
    assert len(sizes) < 100 and sum(sizes) > 200


@pytest.mark.parametrize("scheme", ["tcp", "tls", "tpc"])
def test_an_unreachable_scheduler_is_one_sentence(scheme, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("tsad.execution.pools._CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"{scheme}://127.0.0.1:{deaf.getsockname()[1]}"
        data = str(write_folder(tmp_path / "pump"))
        assert main(["bench", data, "--out", str(tmp_path / "out"), "--scheduler", address]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"Cannot reach a Dask scheduler at {address}" in line
