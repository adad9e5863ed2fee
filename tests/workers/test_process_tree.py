import itertools
import os
import subprocess
import sys

import psutil

from lassorace.racing.measuring.workers import process_tree

HOG = "held = b'x' * 80_000_000; print(flush=True); input()"


def test_searching_takes_a_small_share_of_the_wait_and_still_finds_a_late_child(monkeypatch):
    clock = itertools.count(step=0.002)
    monkeypatch.setattr(process_tree.time, "thread_time", lambda: next(clock))
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", "print(flush=True); input()"], **options) as first:
        first.stdout.readline()
        children = [psutil.Process(first.pid)]
        monkeypatch.setattr(psutil.Process, "children", lambda self, recursive: children.copy())
        watched = process_tree.ProcessTree(os.getpid())
        before = watched.private_bytes(0.05)
        with subprocess.Popen([sys.executable, "-c", HOG], **options) as late:
            late.stdout.readline()
            children.append(psutil.Process(late.pid))
            gained = [watched.private_bytes(0.05) - before for _ in range(200)]
    assert before > 0
    assert min(gained[20:]) > 80e6
    searching_seconds = next(clock) / 2
    assert searching_seconds < 0.004 * 200 * 0.05
