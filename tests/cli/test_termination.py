"""A scheduler's SIGTERM ends the command as Ctrl-C does."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from cirqdpp.cli import commands, main
from cirqdpp.sampling.samples import Tally

COUNT = 100_000


@pytest.fixture(autouse=True)
def triangle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("g.txt").write_text("0 1\n1 2\n0 2\n")
    handlers = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: outer_handler}
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    yield
    for number, handler in previous.items():
        signal.signal(number, handler)


def outer_handler(*_):
    pytest.fail("the command did not handle SIGTERM")


def sample(count):
    status = main(f"sample --graph g.txt --backend qsim -n {count} -o out.jsonl".split())
    return status, [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]


def signal_before_writing(monkeypatch):
    def write(*arguments, write=commands.write_samples):
        signal.raise_signal(signal.SIGTERM)
        write(*arguments)

    monkeypatch.setattr(commands, "write_samples", write)


@pytest.mark.parametrize("on_ctrl_c", [signal.default_int_handler, signal.SIG_IGN])
def test_the_samples_so_far_are_written(monkeypatch, capsys, on_ctrl_c):
    def add(tally, batch, add=Tally.add):
        add(tally, batch)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Tally, "add", add)
    signal_before_writing(monkeypatch)  # A second signal, as to the process's group.
    signal.signal(signal.SIGINT, on_ctrl_c)
    status, trees = sample(COUNT)
    assert status == 143 and 0 < len(trees) < COUNT and {len(tree) for tree in trees} == {2}
    assert capsys.readouterr().err.endswith("cirqdpp: terminated\n")
    assert signal.getsignal(signal.SIGTERM) is outer_handler
    assert signal.getsignal(signal.SIGINT) is on_ctrl_c


def test_a_signal_during_the_writing_loses_nothing(monkeypatch):
    signal_before_writing(monkeypatch)
    status, trees = sample(5)
    assert (status, len(trees)) == (143, 5)


def test_an_ignored_signal_stays_ignored(monkeypatch):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal_before_writing(monkeypatch)
    assert sample(5)[0] == 0


def test_the_command_runs_on_another_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(sample, 5).result()[0] == 0
