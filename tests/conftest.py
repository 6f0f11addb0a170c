import sys

import pytest

from stochinvest.parallel import machine, pool


@pytest.fixture
def no_workers(monkeypatch):
    """All is solved in this process, where it sees what the test has patched."""

    def refuse():
        raise pool.WorkerLost("there are no workers in this test")

    monkeypatch.setattr(pool, "borrow", refuse)


@pytest.fixture
def no_fork(monkeypatch):
    """As on macOS and Windows. Workers that were started afresh before may stay."""
    monkeypatch.setenv(machine.FORK_SWITCH, "off")
    monkeypatch.delattr("os.fork", raising=False)
    if any(type(worker._launched).__name__ == "ForkProcess" for worker in pool._alive):
        pool.shut_down()


@pytest.fixture
def launcher(no_fork, monkeypatch, tmp_path):
    """As in a virtual environment on Windows, `python` only starts the real interpreter, as its child."""
    script = tmp_path / "python"
    script.write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    script.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(script))
    pool.shut_down()
    yield
    pool.shut_down()
