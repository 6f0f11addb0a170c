import sys

import pytest

from stochinvest.parallel import machine, pool

# The largest instances of tests that also run on smaller ones. `make long` runs them.
LONG = (
    "test_large_ordinary_input[10,000 terms",
    "test_large_ordinary_input[an inline table",
    "test_refusal[growing sums]",
    "test_refusal[many large sets]",
    "test_the_24_node_case_passes_every_check",
    "test_the_shipped_markets_pass[convmc-two_node_small-kkt]",
    "test_the_milp_finds_the_optimum_and_lists_what_it_rests_on[rts24_small-convmc]",
    "test_highs_alone_finds_the_optimum_of_the_problem_that_both_files_hold[convmc-rts24_small]",
    "test_ctrl_c_ends_with_a_verified_plan_and_an_honest_bound[convmc]",
    *(f"test_a_shuffled_and_scaled_transpose_agrees_until_one_entry_is_off[{seed}]" for seed in range(2, 6)),
    *(f"test_discrete_leaders[{seed}-" for seed in (2, 3)),
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.name.startswith(LONG):
            item.add_marker(pytest.mark.long)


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
