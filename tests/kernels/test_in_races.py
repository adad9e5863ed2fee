"""The build bears on our solvers' times, so a race records it, and holds only while it is in use."""

import shutil

import pytest
from in_process import command
from plugin_files import DATASET

from benchmarks.speed.loopback import loopback_cluster
from lassorace.errors import InputError
from lassorace.fitting.kernels.library import chosen_build, usable_builds
from lassorace.racing.changes import libraries

RUN = f"run -d {DATASET} -r 0.5 --targets 1e-3 -s cd -s lbfgsb"
WIDEST = usable_builds()[-1].name


@pytest.fixture(autouse=True)
def default_build(monkeypatch):
    monkeypatch.delenv("LASSORACE_KERNELS", raising=False)


@pytest.mark.skipif(WIDEST == "baseline", reason="this processor runs only one build")
def test_the_page_names_the_build_and_another_makes_stale_only_what_ran_on_it(tmp_path, monkeypatch):
    monkeypatch.setenv("LASSORACE_KERNELS", "baseline")
    command(RUN, tmp_path)
    page = " ".join((tmp_path / "results/report.html").read_text().split())
    assert f"own kernels: baseline, in place of this processor's default, {WIDEST}." in page
    assert "0 of 1 problems would be measured" in command(f"{RUN} --dry-run", tmp_path)
    for name, checks, now in (("", "", WIDEST), ("baseline", "1", "baseline-checked")):
        monkeypatch.setenv("LASSORACE_KERNELS", name)
        monkeypatch.setenv("LASSORACE_BOUNDS_CHECKS", checks)
        plan = command(f"{RUN} --dry-run", tmp_path)
        assert "measure cd; time again lbfgsb" in plan
        assert f"the build of the kernels changed from baseline to {now}" in plan


def test_a_cluster_runs_the_clients_build_and_not_that_of_its_own_variables(tmp_path, monkeypatch):
    with loopback_cluster(1) as (address, _):
        monkeypatch.setenv("LASSORACE_KERNELS", "baseline")
        run = f"run -d {DATASET} -r 0.5 --targets 1e-3 -s cd --scheduler {address}"
        command(run, tmp_path)
    assert "own kernels: baseline" in (tmp_path / "results/report.html").read_text()


def test_naming_the_default_build_is_no_change(tmp_path, monkeypatch):
    run = f"run -d {DATASET} -r 0.5 --targets 1e-3 -s cd --no-report"
    command(run, tmp_path)
    monkeypatch.setenv("LASSORACE_KERNELS", WIDEST)
    assert "0 of 1 problems would be measured" in command(f"{run} --dry-run", tmp_path)


def test_one_more_build_is_no_change_but_another_compiler_is(tmp_path, monkeypatch):
    real = libraries._OWN_PARTS[libraries.KERNELS]
    shutil.copytree(real[0], copy := tmp_path / "kernels")
    places = tuple(str(copy / place.relative_to(real[0])) for place in real)
    monkeypatch.setattr(libraries, "_BUILDS", libraries._BUILDS.replace(str(real[0]), str(copy)))
    before = libraries.LibraryDigests().of(places)
    (copy / "built" / chosen_build()._replace(checked=True).file.name).write_bytes(b"checked")
    assert libraries.LibraryDigests().of(places) == before
    (copy / "building/requirements.txt").write_text("numba==0.1")
    assert libraries.LibraryDigests().of(places) != before


def test_an_unknown_build_stops_a_race_before_it_starts(tmp_path, monkeypatch):
    monkeypatch.setenv("LASSORACE_KERNELS", "sse9")
    with pytest.raises(InputError, match="LASSORACE_KERNELS is 'sse9'"):
        command(RUN, tmp_path)
    assert not list(tmp_path.iterdir())
