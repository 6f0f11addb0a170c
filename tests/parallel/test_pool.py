"""The pool of workers, and the real command under Ctrl-C and SIGKILL."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import highspy
import psutil
import pytest
from scripted import AUCTION, Scripted

import stochinvest
from stochinvest.followers.lp import FollowerLP
from stochinvest.methods import selection, turns
from stochinvest.methods.findings import Bound
from stochinvest.parallel import machine, pool

TESTS = Path(__file__).parents[1]
NEVER_ENDS = """
import stochinvest
from scripted import AUCTION, Scripted
from stochinvest.methods import selection, turns
selection.METHODS, turns._HEAD_START = (Scripted("a", "spin"), Scripted("b", "spin")), 0
stochinvest.parse(AUCTION).solve(jobs=1)
"""


def eventually(condition):
    end = time.monotonic() + 60
    while not (found := condition()) and time.monotonic() < end:
        time.sleep(0.01)
    return found


def state(process):
    try:
        return process.status()
    except psutil.NoSuchProcess:
        return psutil.STATUS_ZOMBIE


def test_workers_last_from_one_solve_to_the_next(no_fork):
    model = stochinvest.parse(AUCTION)
    model.solve(method="branch")
    first = list(pool._alive)
    model.solve(method="branch")

    assert first and pool._alive == first


def test_a_worker_behind_a_launcher_is_paused_and_ended(launcher, monkeypatch):
    methods = Scripted("stuck", "spin"), Scripted("prover", 20, Bound(1000, ""))
    monkeypatch.setattr(selection, "METHODS", methods)
    monkeypatch.setattr(turns, "_HEAD_START", 0.1)
    pause, paused = pool.Worker.pause, []

    def watched(worker):
        pause(worker)
        assert worker._process.pid != worker._launched.pid
        paused.append(eventually(lambda: state(worker._process) == psutil.STATUS_STOPPED) and worker._process)

    monkeypatch.setattr(pool.Worker, "pause", watched)

    assert stochinvest.parse(AUCTION).solve(jobs=1).status == "optimal"
    assert eventually(lambda: state(paused[0]) == psutil.STATUS_ZOMBIE)


@pytest.mark.parametrize(("fork", "ending"), [("auto", signal.SIGTERM), ("off", signal.SIGKILL)])
def test_workers_end_with_their_parent_even_while_paused(fork, ending):
    environment = os.environ | {"PYTHONPATH": str(TESTS), machine.FORK_SWITCH: fork}
    parent = psutil.Popen(
        [sys.executable, "-c", NEVER_ENDS], env=environment, stderr=subprocess.PIPE, start_new_session=True
    )
    try:
        assert eventually(lambda: psutil.STATUS_STOPPED in map(state, parent.children()))
        children = parent.children()
    finally:
        os.killpg(parent.pid, ending)

    assert eventually(lambda: set(map(state, children)) == {psutil.STATUS_ZOMBIE})
    assert parent.communicate()[1] == b""


@pytest.mark.parametrize("moment", ["importing", "starting workers"])
def test_ctrl_c_prints_no_traceback(moment):
    """As from a terminal, it goes to the whole group of processes."""
    command = ["solve", "examples/classics/retail_pricing.smc", "--data", "examples/classics/retail_pricing"]
    process = psutil.Popen(
        [sys.executable, "-m", "stochinvest", *command],
        env=os.environ | {machine.FORK_SWITCH: "off"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    if moment == "importing":
        assert eventually(lambda: any("numpy" in part.path for part in process.memory_maps()))
    else:
        # Each child gets it again and again, all through its start.
        assert eventually(lambda: len(process.children()) > 2)
        for _ in range(30):
            for child in process.children():
                with suppress(psutil.Error):
                    child.send_signal(signal.SIGINT)
            time.sleep(0.01)
    os.killpg(process.pid, signal.SIGINT)
    output, errors = process.communicate(timeout=60)

    assert b"Traceback" not in errors + output and b"unexpectedly" not in output
    assert b"interrupted" in output or b"Aborted!" in errors


def solved_objective(text):
    return stochinvest.parse(text).solve(method="branch").objective


def test_a_solve_inside_a_users_own_pool_has_workers_too():
    with multiprocessing.get_context("fork").Pool(1) as users:
        assert users.apply(solved_objective, [AUCTION]) == pytest.approx(1000)


def test_a_forked_worker_keeps_none_of_the_users_pipes_open(monkeypatch):
    pool.shut_down()
    monkeypatch.setattr(machine, "can_fork", lambda: True)
    reading, writing = os.pipe()
    solved_objective(AUCTION)
    os.close(writing)
    os.set_blocking(reading, False)

    assert pool._alive and os.read(reading, 1) == b""


def test_highs_keeps_to_one_thread_and_is_left_as_the_user_wants_it(monkeypatch):
    def own_highs(threads):
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", threads)
        highs.minimize(-highs.addVariable(0, 1))
        return highs.getModelStatus()

    def watched(self, *data):
        # HiGHS refuses a count of threads other than the one that it is running with.
        statuses.append(own_highs(1))
        return solve(self, *data)

    highspy.Highs.resetGlobalScheduler(True)
    solve, statuses = FollowerLP.solve, []
    assert own_highs(5) == highspy.HighsModelStatus.kOptimal != own_highs(1)
    monkeypatch.setattr(FollowerLP, "solve", watched)
    stochinvest.load("stocmc").solve("examples/ties", jobs=1)

    assert set(statuses) == {highspy.HighsModelStatus.kOptimal}
    assert own_highs(7) == highspy.HighsModelStatus.kOptimal
    highspy.Highs.resetGlobalScheduler(True)


def test_cores_are_counted_within_a_containers_quota(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: set(range(64)))
    monkeypatch.setattr("loky.backend.context._cpu_count_cgroup", lambda count: 3)

    assert machine.cores() == 3
