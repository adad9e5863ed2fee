"""The rules of the benchmark of jobs that people wait for."""

import itertools
import math
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import psutil
import pytest
from peers import installed

from benchmarks.speed.waiting import entrants, race
from benchmarks.speed.waiting.__main__ import main, print_race
from benchmarks.speed.waiting.data import Sources
from benchmarks.speed.waiting.entrants import LADDER, Entrant, Peers, Run
from benchmarks.speed.waiting.jobs import Kind
from benchmarks.speed.waiting.suites import SUITES
from benchmarks.speed.waiting.timing import timed
from lassorace.racing.calling.answers import Answer

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It forks after using BLAS.")
TINY = Sources(shrink=1000)
CV, PATH, FIT = (
    SUITES["waiting"][name] for name in ("cv correlated", "path correlated", "fit squared 20000 x 50")
)
COX_FIT, COX_CV = (
    SUITES["cox"][f"{kind} tall 10000 x 100, no ties{at}"] for kind, at in (("fit", " at 0.1"), ("cv", ""))
)


def pretend(name, call, settings=(0.0,)):
    """An entrant whose warm-up takes no time."""

    @contextmanager
    def ready(task):
        yield call if task.X.shape[1] > 12 else lambda _: Run(0.0)

    return Entrant(name, ready, settings)


@pytest.fixture(scope="module")
def peers():
    return Peers("Rscript")


@pytest.mark.parametrize("start", [0, 3, 4, 8])
def test_the_cheapest_setting_that_is_enough_is_found_from_any_start(start):
    entrant = pretend("peer", lambda tol: Run(-math.log10(tol)), LADDER)
    timing = timed(entrant, CV.task(TINY), lambda run: run.seconds > 4.5, 60, 1, start)
    assert (timing.setting, timing.seconds) == pytest.approx((1e-5, 5))


@pytest.mark.parametrize(("reported", "expected"), [([1.9, 0.1, 0.4, 9], 0.4), ([2.1, 0.1, 0.1], 2.1)])
def test_a_long_call_is_made_once_and_a_short_one_three_times(reported, expected):
    entrant = pretend("peer", lambda _: Run(reported.pop(0)))
    assert timed(entrant, CV.task(TINY), lambda _: True, 60, 1).seconds == expected


@pytest.mark.parametrize(("limit", "expected"), [(60, 0.06), (0.001, 0.02)])
def test_a_cox_fit_is_made_eleven_times_unless_it_is_far_behind(limit, expected):
    reported = [k / 100 for k in range(1, 20)]
    entrant = pretend("peer", lambda _: Run(reported.pop(0)))
    assert timed(entrant, COX_FIT.task(TINY), lambda _: True, limit, 1).seconds == expected


def test_a_path_that_failed_neither_counts_nor_eases_the_gap_that_ours_must_reach():
    task = PATH.task(TINY)
    exact = task.ours(1e-10)

    def cut(last, seconds):
        rows = np.minimum(np.arange(100), last)
        return Run(seconds, Answer.of(task.model.joined(exact.coef[rows], exact.intercept[rows])))

    failing = pretend("failing", lambda _: cut(5, 0.1), (1.0, 0.1))
    mending = pretend("mending", lambda tol: cut(5, 0.1) if tol == 1 else cut(99, 0.5), (1.0, 0.1))
    field = race.race_peers([failing, mending], task, 1)
    assert field.timings["failing"].failure == "never accurate enough"
    assert (field.best, field.timings["mending"].seconds) == ("mending", 0.5)
    assert field.gap < 1e-8
    rough = next(run for last in range(100) if field.judge.score((run := cut(last, 0.1)).answer).gap < 1e-2)
    field = race.race_peers([pretend("rough", lambda _: rough)], task, 1)
    assert field.best == "rough"
    assert field.judge.score(rough.answer).gap > field.gap == 1e-3


def test_our_cox_calls_reach_their_gaps_with_free_columns():
    for kind in (Kind.FIT, Kind.PATH):
        task = replace(COX_FIT, kind=kind, free=2).task(TINY)
        field = race.race_peers([], task, 1)
        run = race.race_ours(field, task, 1)[0].run
        assert field.judge.score(run.answer).gap <= 1e-5 < field.judge.null_score.gap


def test_cox_folds_share_the_events_out():
    task = COX_CV.task(TINY)
    counts = [task.y[test, 1].sum() for _, test in task.splits]
    assert len(counts) == 5
    assert np.ptp(counts) <= 1


def test_a_peer_that_is_stopped_leaves_no_process_and_gives_a_lower_bound(monkeypatch, tmp_path, capsys):
    @contextmanager
    def ready(task):
        if task.X.shape[1] == 12:
            yield lambda _: Run(0.0)
        else:
            helper = subprocess.Popen(["sleep", "600"])
            (tmp_path / "pid").write_text(str(helper.pid))
            yield lambda _: time.sleep(600)

    class Endless:
        def of(self, task):
            return [pretend("broken", lambda _: 1 / 0), Entrant("endless", ready)]

    monkeypatch.setattr(race, "LONGEST_SECONDS", 1.0)
    monkeypatch.setattr(entrants, "ours", lambda _: pretend("ours", lambda _: Run(0.25)))
    print_race([CV], TINY, Endless(), 1)
    printed = capsys.readouterr().out
    assert "| endless | over 1 | at least 4 |" in printed
    assert "broken ZeroDivisionError" in printed
    assert "No problem was compared." in printed
    pid, deadline = int((tmp_path / "pid").read_text()), time.monotonic() + 30
    while pid in {each.pid for each in psutil.process_iter(["status"]) if each.info["status"] != "zombie"}:
        assert time.monotonic() < deadline


def test_our_call_counts_as_a_loss_if_it_is_stopped(monkeypatch):
    task = CV.task(TINY)
    field = race.race_peers(
        [pretend("slow", lambda _: Run(9.0)), pretend("quick", lambda _: Run(3.0))], task, 1
    )
    monkeypatch.setattr(race, "LONGEST_SECONDS", 0.01)
    monkeypatch.setattr(entrants, "ours", lambda _: pretend("ours", lambda _: time.sleep(600)))
    outcome = race.race_ours(field, task, 1)[1]
    assert (outcome.peer, outcome.speedup) == ("quick", 0)


@pytest.mark.parametrize("job", [PATH, FIT, replace(FIT, frame=True)], ids=lambda job: job.name)
def test_our_answer_is_as_accurate_as_the_rules_ask(job, peers, monkeypatch):
    monkeypatch.setattr(race, "PILOT_VALUES", 0)
    task = job.task(Sources(shrink=10 if job.kind is Kind.FIT else 100))
    field = race.race_peers([each for each in peers.of(task) if "=true" in each.name], task, 1)
    ours = race.race_ours(field, task, 1)[0]
    mine, theirs = (field.judge.score(each.run.answer).gap for each in (ours, field.timings[field.best]))
    assert mine <= theirs < 1e-3 if job is PATH else max(mine, theirs) <= 1e-6


@pytest.mark.parametrize(
    ("library", "name", "model"),
    [
        ("sklearn", "scikit-learn", "elastic-net[l1_ratio=0.5,intercept=true]"),
        ("r-glmnet", "cv.glmnet[naive]", "lasso[intercept=true]"),
        ("r-glmnet", "cv.glmnet[covariance]", "elastic-net[l1_ratio=0.5,intercept=true]"),
        ("adelie", "adelie.cv_grpnet", "lasso[intercept=true]"),
        ("adelie", "adelie.cv_grpnet", "logistic[intercept=true]"),
        ("r-glmnet", "cv.glmnet", "cox"),
        ("adelie", "adelie.cv_grpnet", "cox"),
    ],
)
def test_a_peer_has_our_folds_grid_and_model_and_so_makes_our_choice(peers, library, name, model):
    installed(library)
    job = SUITES["waiting"]["cv logistic 20000 x 200"] if model.startswith("logistic") else CV
    task = replace(COX_CV if model == "cox" else job, model=model).task(TINY)
    peer = next(each for each in peers.of(task) if each.name == name)
    choices = [timed(each, task, lambda _: True, 60, 1).run.choice for each in (peer, entrants.ours(task))]
    theirs, mine = ([float(part.split()[1]) for part in each.split(",")] for each in choices)
    # The curve is flat at its least, so a loose solve may choose the next alpha.
    assert theirs[0] == pytest.approx(mine[0], rel=0.08)
    # glmnet 4 divides Cox's deviance by the events, and not by the rows.
    by_events = (name, model) == ("cv.glmnet", "cox") and "glmnet 4" in peers.line_up.libraries()
    assert theirs[1] * (task.y[:, 1].mean() if by_events else 1) == pytest.approx(mine[1], rel=1e-3)


@pytest.mark.parametrize(
    ("library", "name", "job"),
    [
        ("sklearn", "scikit-learn", "multi-task, sparse factors 3000 x 300 for 5"),
        ("r-glmnet", "cv.glmnet", "grouped multinomial, correlated 2000 x 100 for 4"),
        ("adelie", "adelie.cv_grpnet", "grouped multinomial, correlated 2000 x 100 for 4"),
        ("adelie", "adelie.cv_grpnet", "groups, squared, splines 8000 x 1500 by 6"),
    ],
)
def test_a_peer_on_blocks_has_our_folds_and_model_and_so_finds_our_score(peers, library, name, job):
    installed(library)
    task = SUITES["blocks"][f"cv {job}"].task(TINY)
    peer = next(each for each in peers.of(task) if each.name == name)
    runs = [timed(each, task, race.Field({}).is_enough, 60, 1).run for each in (peer, entrants.ours(task))]
    theirs, mine = ([float(part.split()[1]) for part in each.choice.split(",")] for each in runs)
    assert theirs[0] == pytest.approx(mine[0], rel=0.1)
    assert theirs[1] == pytest.approx(mine[1], rel=2e-3)


@pytest.mark.parametrize(
    ("name", "job"),
    [
        ("sklearn", "fit multi-task, correlated 150 x 2000 for 8 at 0.1"),
        ("celer", "path groups, squared, correlated 1000 x 12000 by 5 to 40"),
    ],
)
def test_a_peer_that_had_centred_columns_is_judged_on_the_columns_as_they_were(peers, name, job):
    installed(name)
    task = SUITES["blocks"][job].task(TINY)
    task = replace(task, X=task.X + 5)
    field = race.race_peers([each for each in peers.of(task) if each.name == name], task, 1)
    for timing in (field.timings[name], race.race_ours(field, task, 1)[0]):
        assert field.judge.score(timing.run.answer).gap <= 1e-3 < field.judge.null_score.gap


def test_of_the_variants_of_a_twin_only_the_best_races_again():
    seconds = {"glmstar": 5.0, "glmstar[points=7]": 3.0}
    first = [pretend(name, lambda _, time=time: Run(time)) for name, time in seconds.items()]
    again = [replace(pretend(f"R {name}", lambda _: Run(4.0)), twin=name) for name in (*seconds, "absent")]
    field = race.race_peers(first + again, CV.task(TINY), 1)
    assert list(field.timings) == [*seconds, "R glmstar[points=7]", "R absent"]


def test_the_rows_taken_from_news20_have_the_classes_in_even_shares():
    if not (Sources.folder / "libsvm/news20.bz2").is_file():
        pytest.skip("../shared/data/libsvm/news20.bz2 is absent")
    counts = SUITES["blocks"]["fit grouped multinomial, news20 1992 x 3000 at 0.1"].task().y.sum(axis=0)
    assert (len(counts), np.ptp(counts)) == (20, 1)


@pytest.mark.parametrize("suite", ["blocks", "blocks-new"])
def test_each_family_of_blocks_has_fits_paths_and_cross_validation(suite):
    found = {(job.family, job.kind) for job in SUITES[suite].values()}
    assert found == set(
        itertools.product(("multinomial", "groups", "multi-task"), (Kind.FIT, Kind.PATH, Kind.CV))
    )


def test_held_out_jobs_are_in_no_suite_for_tuning_and_the_generated_ones_load():
    tuned = {job.label for suite in ("waiting", "more") for job in SUITES[suite].values()}
    for job in SUITES["new"].values():
        assert job.label not in tuned
        if " x " in job.label:
            task = job.task(TINY)
            assert task.X.shape[0] == len(task.y) >= 200
            assert 0 < task.lam_max < math.inf


def test_a_job_whose_file_is_absent_is_not_run(tmp_path, capsys, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.setenv(name, "1")
    folders = ["--data", str(tmp_path), "--fashion", str(tmp_path)]
    main(["more", "--ours-only", "--only", "isolet|reuters|pixel|flchain|chop|news20", *folders])
    assert capsys.readouterr().out.count("| not run: ") == 6
