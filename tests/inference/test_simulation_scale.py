"""One seed gives one result: on any number of processes, on a cluster that loses a worker, and after a crash."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

import gompsym as gs
from gompsym.inference.simulation import driver, executors, replicates

STUDY = {
    "params": {"rate": 1, "growth": 0.2},
    "sizes": [15, 30],
    "replicates": 48,
    "seed": 5,
    "backend": "numpy",
}


def run(**options):
    return gs.simulate(**{"family": "gompertz", "jobs": 1} | STUDY | options)


@pytest.fixture(scope="module")
def whole():
    return run().results


@pytest.fixture
def saved(tmp_path):
    run(checkpoint=(path := tmp_path / "study.jsonl"))
    return path


@pytest.fixture
def blocks_run(monkeypatch):
    blocks = []

    def counted(*arguments):
        blocks.append(arguments[-1])
        return replicates.run_block(*arguments)

    monkeypatch.setattr(driver, "run_block", counted)
    return blocks


def test_the_results_do_not_depend_on_the_jobs(monkeypatch):
    # At this size, BLAS shares a sum among its threads.
    design = {"sizes": [15, 30_000], "replicates": 3, "methods": ["mle", "cvm"]}
    alone = run(**design).results
    assert run(**design, jobs=2).results == alone
    monkeypatch.setattr(executors, "_WORTH_PROCESSES", 0)
    assert run(**design, jobs=None).results == alone


def test_a_cluster_finishes_a_users_family_though_a_worker_is_killed(cli, tmp_path):
    from distributed import Client, LocalCluster

    path = tmp_path / "burr.toml"
    path.write_text(
        'name = "burr"\ncdf = "1 - (1 + x^c)^(-k)"\n[parameters]\nc = "(0, inf)"\nk = "(0, inf)"\n'
    )
    design = {"params": {"c": 2, "k": 3}, "sizes": [20, 25, 30, 35], "replicates": 64}
    expected = run(family=path, **design).results
    family = gs.family(path)
    path.rename(path := tmp_path / "moved.toml")  # workers must not need the file
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, local_directory=str(tmp_path), **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        processes, killed = client.run(os.getpid), []

        def kill_a_busy_worker(done, total):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if done and busy and not killed:
                os.kill(processes[busy[0]], signal.SIGKILL)
                killed.append(done)

        study = run(family=family, **design, dask=client, progress=kill_a_busy_worker)
        assert 0 < killed[0] < 256
        assert study.results == expected
        words = [
            "simulate",
            path,
            "c=2",
            "k=3",
            "--sizes",
            20,
            "--replicates",
            64,
            "--seed",
            5,
            "--backend",
            "numpy",
        ]
        assert cli(*words, "--dask", cluster.scheduler_address, "--json").json["results"] == expected[:2]


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(gs.GompsymError, match="no Dask scheduler can be reached"):
            run(dask=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_a_worker_of_another_release_is_refused():
    with pytest.raises(gs.GompsymError, match=r"Install 0\.0\.1 on every worker"):
        replicates.run_block("0.0.1", b"", None)


def test_a_study_that_is_killed_resumes_with_nothing_lost(tmp_path, whole, blocks_run):
    path = tmp_path / "study.jsonl"
    program = f"""import os, gompsym as gs
gs.simulate("gompertz", **{STUDY}, jobs=1, checkpoint={str(path)!r},
    progress=lambda done, _: done < 60 or os._exit(9))"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 9
    assert run(checkpoint=path, seed=None, backend="auto").results == whole
    assert sum(block.length for block in blocks_run) == 96 - 60


def test_a_finished_checkpoint_needs_no_fit_and_serves_any_level(saved, whole, blocks_run):
    assert run(checkpoint=saved).results == whole
    assert run(checkpoint=saved, level=0.5).results[0]["coverage"] < whole[0]["coverage"]
    assert not blocks_run


@pytest.mark.parametrize(
    "damage",
    [lambda text: text[:-40], lambda text: text.replace('"estimates":[[[', '"estimates":[[[1', 1)],
    ids=["cut short", "altered"],
)
def test_a_damaged_line_is_run_again(saved, whole, blocks_run, damage):
    saved.write_text(damage(saved.read_text()))
    for _ in range(2):
        assert run(checkpoint=saved).results == whole
        assert len(blocks_run) == 1


def test_the_checkpoint_of_another_study_is_refused_and_kept(saved):
    before = saved.read_bytes()
    impostor = gs.Family(
        "gompertz", "1 - exp(-rate*x - growth*x^2)", {"rate": "(0, inf)", "growth": "[0, inf)"}
    )
    changes = {
        "seed 5, not 6": {"seed": 6},
        "parameters": {"params": {"rate": 1, "growth": 0.3}},
        "sizes": {"sizes": [15]},
        "replicates": {"replicates": 49},
        "methods": {"methods": "ls"},
        "fixed": {"fixed": "rate"},
        "search": {"search": True},
        "defined otherwise": {"family": impostor},
    }
    for cause, change in changes.items():
        with pytest.raises(gs.GompsymError, match=f"another study.*{cause}"):
            run(checkpoint=saved, **change)
    assert saved.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n1\n", "not a checkpoint"),
        ('{"results": []}', "not a checkpoint"),
        ('{"format": 2, "kind": "gompsym simulation checkpoint"}', "Upgrade gompsym"),
    ],
)
def test_any_other_file_is_left_alone(tmp_path, content, message):
    (path := tmp_path / "precious").write_text(content)
    with pytest.raises(gs.GompsymError, match=message):
        run(checkpoint=path)
    assert path.read_text() == content


def test_a_checkpoint_from_the_first_release_still_resumes(tmp_path, blocks_run):
    path = Path(shutil.copy(Path(__file__).with_name("checkpoint-format-1.jsonl"), tmp_path))
    header, first, *_ = map(json.loads, path.read_text().splitlines())
    study = run(checkpoint=path, sizes=15, replicates=16)
    assert header["format"] == 1
    assert study.replicates(15).estimates[:2].tolist() == first["estimates"][0]
    assert sum(block.length for block in blocks_run) == 10


def test_memory_grows_only_by_the_estimates():
    def peak(count):
        tracemalloc.start()
        run(family="exponential", params={"rate": 1}, sizes=1000, replicates=count)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(110) - peak(10) < 100 * 1000  # one sample takes 8,000 bytes
