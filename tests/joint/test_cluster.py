"""Years on real dask worker processes, all on loopback."""

import os
import signal
import socket

import psutil
import pytest
from distributed import LocalCluster, Security, Status

from lumpwise.errors import InputError, SolveError
from lumpwise.files import write_arrays
from lumpwise.joint.cluster import spread
from lumpwise.joint.settings import JointSettings
from lumpwise.joint.solving import JointSolver, solve_joint
from lumpwise.solve.pool import LocalPool
from lumpwise.solve.settings import SolverSettings
from tests.joint.weathers import climate_years

STRUCTURED, WEIGHTS = SolverSettings(engine="structured"), [1, 2, 5]
LOOPBACK = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture(autouse=True)
def _polling_often(monkeypatch):
    monkeypatch.setattr("lumpwise.joint.cluster._POLL_SECONDS", 0.1)


@pytest.fixture(scope="module")
def systems():
    return climate_years(4)


@pytest.fixture(scope="module")
def in_one_process(systems):
    return list(JointSolver(LocalPool(systems, WEIGHTS), STRUCTURED).solve("discrete"))


def assert_identical(solutions, others):
    for solution, other in zip(solutions, others, strict=True):
        assert solution.equals(other)
        assert solution.bound_eur == other.bound_eur


def test_a_local_cluster_keeps_to_loopback_and_survives_a_killed_worker(
    systems, in_one_process, tmp_path, caplog
):
    paths = [tmp_path / f"{system.climate_year}.nc" for system in systems]
    for path, system in zip(paths, systems, strict=True):
        write_arrays(path, system)
    with spread(paths, WEIGHTS, JointSettings(workers=2)) as years:
        first, second, third = pids = years.map(lambda year: os.getpid())
        assert first == third != second
        assert os.getpid() not in pids
        assert years.client.scheduler.address.startswith("tls://127.0.0.1:")
        sockets = [s for pid in {os.getpid(), *pids} for s in psutil.Process(pid).net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}

        tell, calls = years.map_stateful, iter(range(10**6))

        def tell_and_kill(function, *arguments):
            if next(calls) == 100:
                os.kill(first, signal.SIGKILL)
            return tell(function, *arguments)

        years.map_stateful = tell_and_kill
        assert_identical(list(JointSolver(years, STRUCTURED).solve("discrete")), in_one_process)
        assert set(years.losses) == {0, 2}
        assert len(set(years.map(lambda year: os.getpid())) - {first}) == 2
        assert "is being rebuilt" in caplog.text

        def refuse(year):
            raise InputError("said on a worker")

        with pytest.raises(InputError, match="said on a worker"):
            years.map(refuse)
    assert not any(map(psutil.pid_exists, pids))


def test_an_existing_scheduler_is_used_left_running_and_waited_for(systems, in_one_process):
    with LocalCluster(
        n_workers=2, processes=False, protocol="tcp", dashboard_address=None, **LOOPBACK
    ) as cluster:
        joint = JointSettings(scheduler=cluster.scheduler_address, wait_seconds=2)
        assert_identical(solve_joint(systems, weights=WEIGHTS, joint=joint), in_one_process)
        assert len(cluster.scheduler.workers) == 2
        assert all(worker.state.executed_count for worker in cluster.workers.values())

        with spread(systems, settings=joint) as years:
            years.map_stateful(lambda year: year.kept.update(note=year.system.climate_year))
            cluster.scale(1)
            cluster.sync(cluster._correct_state)
            assert years.map(lambda year: year.kept["note"]) == [2001, 2002, 2003]
            assert years.losses

        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        with pytest.raises(SolveError, match=r"no worker for 0\.5 s"):
            solve_joint(systems, joint=joint.model_copy(update={"wait_seconds": 0.5}))


def test_a_worker_restarted_on_its_old_port_is_used_again(systems):
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", dashboard_address=None, **LOOPBACK
    ) as cluster:
        joint = JointSettings(scheduler=cluster.scheduler_address, wait_seconds=10)
        with spread(systems, settings=joint) as years:
            years.map_stateful(lambda year: year.kept.update(note=year.system.climate_year))
            (worker,) = cluster.workers.values()
            address, cluster.new_spec["options"]["port"] = worker.address, worker.port
            for count in (0, 1):
                cluster.scale(count)
                cluster.sync(cluster._correct_state)
            assert years.map(lambda year: year.kept["note"]) == [2001, 2002, 2003]
            assert years.losses
            assert {place.worker for place in years.places.values()} == {address}


def test_a_lost_scheduler_is_a_plain_error(systems):
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", dashboard_address=None, **LOOPBACK
    ) as cluster:
        joint = JointSettings(scheduler=cluster.scheduler_address, wait_seconds=0.5)
        with spread(systems, settings=joint) as years:
            years.map(lambda year: None)
            cluster.close()
            with pytest.raises(SolveError, match="scheduler was lost"):
                years.map(lambda year: None)


def test_a_scheduler_that_does_not_answer_is_named(systems):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no dask scheduler answers at {address}"):
            solve_joint(systems, joint=JointSettings(scheduler=address, wait_seconds=0.2))


def test_a_paused_worker_is_waited_for_no_longer_than_wait_seconds(systems, caplog):
    with LocalCluster(
        n_workers=2, processes=False, protocol="tcp", dashboard_address=None, **LOOPBACK
    ) as cluster:

        async def pause(worker):
            worker.memory_manager.memory_pause_fraction = False  # It would resume otherwise.
            worker.status = Status.paused

        first, second = cluster.workers.values()
        joint = JointSettings(scheduler=cluster.scheduler_address, wait_seconds=0.5)
        cluster.sync(pause, first)
        with spread(systems, settings=joint) as years:
            years.map(lambda year: None)
            assert {place.worker for place in years.places.values()} == {second.address}
            cluster.sync(pause, second)
            assert years.map(lambda year: year.system.climate_year) == [2001, 2002, 2003]
        with pytest.raises(SolveError, match=r"paused at its memory limit.* for 0.5 s"):
            solve_joint(systems, joint=joint)
    assert "has no TLS" in caplog.text


def test_a_scheduler_with_tls_admits_only_the_holders_of_its_key(systems, tmp_path, caplog):
    def save(name):
        keys = Security.temporary()
        (tmp_path / f"{name}.crt").write_text(keys.tls_client_cert)
        (tmp_path / f"{name}.key").write_text(keys.tls_client_key)
        return keys, {"cert": tmp_path / f"{name}.crt", "key": tmp_path / f"{name}.key"}

    (keys, own), (_, other) = save("own"), save("other")
    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tls",
        security=keys,
        dashboard_address=None,
        **LOOPBACK,
    ) as cluster:
        address = cluster.scheduler_address
        with spread(systems, settings=JointSettings(scheduler=address, tls=own)) as years:
            assert years.map(lambda year: year.system.climate_year) == [2001, 2002, 2003]
        assert "has no TLS" not in caplog.text
        missing = own | {"key": tmp_path / "missing.key"}
        for tls in (None, missing, other | {"ca_file": own["cert"]}):
            with pytest.raises(InputError, match=r"joint\.tls"):
                solve_joint(
                    systems, joint=JointSettings(scheduler=address, tls=tls, wait_seconds=1)
                )
    with pytest.raises(ValueError, match="would not use `tls`"):
        JointSettings(scheduler="tcp://127.0.0.1:1", tls=own)
