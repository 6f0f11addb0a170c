"""A real Dask cluster, each part in a process of its own, which loses one part after another."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from cases import CASES, dollars, expected_plans
from click.testing import CliRunner

import stochinvest
from stochinvest.cli import main
from stochinvest.evaluate.evaluator import Evaluator

distributed = pytest.importorskip("distributed")
BEST = expected_plans("rts24_small", "stocmc")[0][1]["profit"]


class Cluster:
    def __init__(self, folder):
        self._folder, self.processes = folder, []

    def start(self, *arguments):
        options = ["--scheduler-file", "scheduler.json", "--host", "127.0.0.1"]
        options += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *options]
        self.processes.append(subprocess.Popen(command, cwd=self._folder))
        return self.processes[-1]

    def start_worker(self):
        return self.start("worker", "--nthreads", "1", "--no-nanny")


@pytest.fixture
def cluster(tmp_path):
    started = Cluster(tmp_path)
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


@contextmanager
def killing(process, monkeypatch):
    """After the first plan has been evaluated."""
    evaluate = Evaluator.evaluate

    def evaluate_then_kill(self, plans, request, **options):
        evaluated = evaluate(self, plans, request, **options)
        process.kill()
        return evaluated

    with monkeypatch.context() as patch:
        patch.setattr(Evaluator, "evaluate", evaluate_then_kill)
        yield


def solve(**options):
    result = stochinvest.load("stocmc").solve(CASES / "rts24_small", rank_plans=True, **options)
    assert (result.status, result.objective) == ("optimal", dollars(BEST))
    return result


def test_a_cluster_gives_the_local_answer_whatever_it_loses(cluster, tmp_path, monkeypatch):
    scheduler, workers = cluster.start("scheduler", "--port", "0"), [cluster.start_worker() for _ in range(2)]
    contact = str(tmp_path / "scheduler.json")
    with distributed.Client(scheduler_file=contact, timeout=120, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        address = client.scheduler.address

        client.run_on_scheduler(exec, "import sys; sys.full_path, sys.path = sys.path, []", {})
        refused = CliRunner().invoke(
            main, ["solve", "stocmc", "--data", "examples/ties", "--scheduler", address]
        )
        client.run_on_scheduler(exec, "import sys; sys.path = sys.full_path", {})
        assert refused.exit_code == 2 and "must be installed for the Dask scheduler too" in refused.stderr

        there, here = solve(scheduler=address), solve(jobs=1)
        assert (there.to_dict(), there.plans().to_csv()) == (here.to_dict(), here.plans().to_csv())

        with killing(workers[0], monkeypatch):
            assert solve(scheduler=address).notes == here.notes
        with killing(workers[1], monkeypatch):
            assert "lost all its workers" in solve(scheduler=address, time_limit=20).notes[-1]
        cluster.start_worker()
        client.wait_for_workers(1, timeout=120)

    scheduler.send_signal(signal.SIGSTOP)
    with pytest.raises(stochinvest.InputError, match="the Dask scheduler does not answer"):
        solve(scheduler=address, time_limit=0)
    scheduler.send_signal(signal.SIGCONT)
    with killing(scheduler, monkeypatch):
        assert "solved on this computer" in solve(scheduler=address).notes[-1]
