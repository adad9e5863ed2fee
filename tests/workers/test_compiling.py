"""A worker that compiles one of our kernels, or waits for it."""

from plugin_files import DATASET, write_plugins

import lassorace
from lassorace.fitting.kernels.compiling import compile_events
from lassorace.fitting.models.model import LASSO
from lassorace.racing.measuring.workers import host
from lassorace.racing.plugins.origins import Origin

SOLVERS = """
from lassorace.fitting.kernels.compiling import compile_events
calls = []

def compile_for(seconds):
    with compile_events.listener.cache_miss(), compile_events.listener.cache_miss():
        compile_events.listener.tell_once("now compiling")
        time.sleep(seconds)

@lassorace.solver("late")
def late(problem, tol, max_iter):
    calls.append(real(problem))
    if sum(calls) == 2:  # A call that gets no extra time, as a tighter tol may need another kernel.
        compile_for(1.5)
    return ista_after(problem, 100)

@lassorace.solver("dies")
def dies(problem, tol, max_iter):
    compile_for(0)
    os.write(2, b"last words")
    os._exit(3)

@lassorace.solver("hangs")
def hangs(problem, tol, max_iter):
    if real(problem):
        compile_for(0)
        time.sleep(30)
    return ista_after(problem, 100)
"""


def test_compiling_is_told_once_and_is_neither_timed_nor_stored(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(compile_events, "listener", compile_events.Listener())
    plugins = write_plugins(tmp_path / "compiling.py", SOLVERS)
    table = lassorace.run([DATASET], [plugins], [0.1], [1e-6], timeout=0.5, out=tmp_path / "out").table
    statuses = dict(zip(table.solver, table.status, strict=True))
    assert statuses == {"late": "reached", "dies": "crashed", "hangs": "timeout"}
    assert capsys.readouterr().err.count("now compiling") == 1
    stored = (tmp_path / "out/results.sqlite").read_bytes()
    assert b"last words" in stored
    assert b"now compiling\n" not in stored


def test_waiting_for_another_process_is_no_part_of_warm_up(tmp_path, monkeypatch):
    def clock():
        compile_events.listener.waited_seconds, now = next(readings)
        return now

    # A first call of 10 s, of which 7 were waiting, and a second of 1 s.
    readings = iter([(0, 0), (0, 0), (0, 0), (7, 10), (7, 10), (7, 11)])
    monkeypatch.setattr(compile_events, "listener", compile_events.Listener())
    monkeypatch.setattr(host, "unqueued_seconds", clock)
    served = host.SolverHost()
    plugins = write_plugins(tmp_path / "plain.py", "lassorace.solver('plain')(ista)")
    served.load(Origin("plain", file=str(plugins)), {}, LASSO)
    assert served.warm_up(sparse=False, zero_lam=False, path=False) == 2
