import os
import queue
import subprocess
import sys
import weakref

import pytest

from rml_darcy.core.errors import RunError, WorkerDied
from rml_darcy.running.executors.choice import open_pool
from rml_darcy.running.executors.cores import cores


def pool_for(problem, workers=1):
    return open_pool(problem, workers, None, print)


def test_values_come_in_order_and_errors_keep_their_type():
    with pool_for(10, workers=2) as pool:
        assert list(pool.map(lambda a, b: a * b, zip(range(50)))) == list(range(0, 500, 10))
        with pytest.raises(ZeroDivisionError):
            list(pool.map(lambda a, b: a / b, [(0,)]))


def test_a_task_survives_one_death_but_not_two(tmp_path):
    def die_once(marker):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return "done"

    with pool_for(tmp_path / "marker") as pool:
        assert list(pool.map(die_once, [()])) == ["done"]
        with pytest.raises(WorkerDied, match=r"exit status 7\) twice"):
            list(pool.map(lambda _: os._exit(7), [()]))


def test_a_problem_that_does_not_load_is_not_blamed_on_the_task():
    class Unloadable:
        def __reduce__(self):
            return __import__, ("a_missing_module",)

    with pool_for(Unloadable()) as pool, pytest.raises(RunError, match="a_missing_module"):
        list(pool.map(repr, [()]))


def test_a_frame_that_outlives_the_loading_holds_no_copy_of_the_problem():
    class LoadingFrame:
        def __reduce__(self):
            return sys._getframe, ()

    with pool_for(LoadingFrame()) as pool:
        (kinds,) = pool.map(lambda frame: set(map(type, frame.f_locals.values())), [()])
    assert kinds and bytes not in kinds


def test_a_worker_has_one_thread(monkeypatch):
    def threads(_):
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_info

        return {library["num_threads"] for library in threadpool_info()}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with pool_for(None) as pool:
        assert next(pool.map(threads, [()])) <= {1}


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_number_of_workers_follows_the_affinity():
    script = (
        "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]);"
        "from rml_darcy.running.executors.cores import cores; print(cores())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "1\n"


def test_a_task_leaves_no_cycles_for_the_next():
    class Solver:
        pass

    def leave_a_cycle(watched):
        solver = Solver()
        solver.itself = solver
        watched.append(weakref.ref(solver))
        return sum(each() is not None for each in watched)

    with pool_for([]) as pool:
        assert list(pool.map(leave_a_cycle, [()] * 12)) == [1] * 12


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "400000 100000", "job/step/cpu.max": "max 100000"}, 4),
        ("1:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "500", "cpu/cpu.cfs_period_us": "1000"}, 1),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, 64),
    ],
)
def test_a_container_limits_the_cores(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cores(tmp_path) == expected


def test_a_cluster_that_loses_every_worker_says_so_and_adapt_brings_more(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("rml_darcy.running.executors.dask.RECOUNT_SECONDS", 0.05)
    said = queue.SimpleQueue()
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, processes=False, **local) as cluster,
        open_pool(6, None, cluster.scheduler_address, said.put) as pool,
    ):
        assert "Waiting for workers" in said.get(timeout=60)
        cluster.scale(1)
        assert "have joined" in said.get(timeout=60)
        cluster.scale(0)
        assert "No worker is left" in said.get(timeout=60)
        cluster.adapt(minimum=1, maximum=1, interval="50ms")
        assert list(pool.map(lambda a, b: a * b, [(7,)])) == [42]
