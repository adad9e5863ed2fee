"""A race on Cox's model, from the options to what is shared."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_process import command

import lassorace
from lassorace.racing.commands import asv_suite
from lassorace.racing.commands.checking import slips
from lassorace.racing.commands.checking.solver_under_test import gaussian
from lassorace.racing.plugins.model_specs import is_among, model_from
from lassorace.racing.reports.ranking.advice import Adviser
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.study import checked_study

# By its path, since importing it would register it for every other test.
REFERENCE = str(Path(asv_suite.__file__).with_name("reference.py"))
RANDOM = np.random.RandomState(0)
TRIAL = pd.DataFrame(RANDOM.randn(90, 3), columns=["age", "dose", "noise"])
TRIAL = TRIAL.assign(
    site=RANDOM.choice(["zork a", "zork b"], 90),
    w=RANDOM.choice([0.5, 2], 90),
    days=np.ceil(RANDOM.exponential(5 * np.exp(-TRIAL.age))),
    end=RANDOM.choice(["dead", "dead", "zork left"], 90),
)
OPTIONS = {"model": "cox[ties=breslow]", "response": "days,end", "event": "dead", "strata": "site"}
RACE = (
    "lassorace run -d trial.csv --model cox[ties=breslow] --response days,end --event dead --strata site "
    "--sample-weight w -s ws-srr -s ./plain.py -r 0.1,0 --targets 1e-9 --keep-coefs --holdout 0.3 "
    "--metric ./deaths.py"
)
PLAIN = """
import lassorace

@lassorace.solver("plain", models="cox", sample_weight=True)
def plain(problem):
    yield [0.0] * problem.X.shape[1]
"""
METRIC = """
import lassorace

@lassorace.metric("deaths")
def deaths(X, y, solution, sample_weight, strata):
    return y[:, 1].sum() + len(set(strata)) / 10
"""


def breslow(X, y, weights, strata, coef):
    """By its definition, with a row for each risk set."""
    z, at_risk = X @ coef, (y[:, 0] >= y[:, :1]) & (strata == strata[:, None])
    return (weights * y[:, 1]) @ (np.log(at_risk @ (weights * np.exp(z))) - z)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cox")
    TRIAL.to_csv(folder / "trial.csv", index=False)
    (folder / "plain.py").write_text(PLAIN)
    (folder / "deaths.py").write_text(METRIC)
    command(RACE, folder)
    return folder


def test_the_race_is_of_the_stated_problem_with_no_intercept(folder):
    results = lassorace.load(folder / "results")
    table = results.table
    assert set(table.model) == {"cox[ties=breslow,sample_weight=true,strata=true]"}
    assert set(table[table.solver == "ws-srr"].status) == {"reached"}
    assert set(table[table.solver == "plain"].status) == {"unsupported"}
    page = (folder / "results/report.html").read_text()
    assert "Breslow" in page
    assert "zork" not in page


def test_held_out_rows_have_their_share_of_the_events_and_their_strata(folder):
    scores = read_tables(folder / "results").scores
    assert set(scores["metric_deaths"]) == {round(0.3 * (TRIAL.end == "dead").sum()) + 0.2}
    assert (scores["holdout_loss"] > 0).all()


def test_the_advised_call_poses_the_raced_problem(folder, monkeypatch):
    monkeypatch.chdir(folder)
    tables = read_tables(folder / "results")
    *preparation, call = Adviser(tables).for_many_fits(summarize(tables), 1e-9).call.splitlines()
    exec("\n".join(preparation), values := {})
    assert values["y"][:, 1].tolist() == (TRIAL.end == "dead").tolist()
    assert "strata=data.strata" in call
    assert eval(call, values).converged


def test_the_saved_study_is_the_same_problem_and_other_events_or_strata_are_not(folder):
    assert "0 of 2 problems would be" in command(
        "lassorace run --config results/study.toml --dry-run", folder
    )
    prints = set()
    for changed in ({}, {"event": "zork left"}, {"strata": np.arange(90) % 2}):
        study = checked_study(
            RunOptions(
                [f"{folder}/trial.csv[drop=site]"], ["ws-srr"], **{**OPTIONS, "strata": "w", **changed}
            )
        )
        prints.add(study.shared(study.sources[0]).fingerprint)
    assert len(prints) == 3


def test_a_bundle_holds_no_cell(folder):
    command("lassorace bundle results -o shared.zip", folder)
    with zipfile.ZipFile(folder / "shared.zip") as bundle:
        assert [name for name in bundle.namelist() if b"zork" in bundle.read(name)] == []


@pytest.mark.parametrize("solver", ["ws-srr", REFERENCE], ids=["ws-srr", "asv"])
def test_solve_with_labels_for_strata_meets_the_optimality_conditions(solver):
    X, y = TRIAL[["age", "dose", "noise"]].to_numpy(), np.c_[TRIAL.days, TRIAL.end == "dead"]
    rows = {"sample_weight": TRIAL.w.to_numpy(), "strata": TRIAL.site.to_numpy()}
    coef = lassorace.solve(X, y, 1.0, model="cox[ties=breslow]", solver=solver, tol=1e-14, **rows).coef
    slopes = [
        breslow(X, y, *rows.values(), coef + h) - breslow(X, y, *rows.values(), coef - h)
        for h in 1e-5 * np.eye(3)
    ]
    assert np.array(slopes) / 2e-5 == pytest.approx(-np.sign(coef), abs=1e-4)


def test_asvs_reference_has_efrons_rule_too():
    data = lassorace.load_dataset("correlated[n=60,p=4,rho=0.1,response=tied-times]", model="cox")
    options = {"model": "cox", "tol": 1e-15, "sample_weight": np.arange(60) % 3, "strata": np.arange(60) % 2}
    ours, theirs = (
        lassorace.solve(data.X, data.y, 1.0, solver=each, **options) for each in ("ws-srr", REFERENCE)
    )
    assert theirs.coef == pytest.approx(ours.coef, abs=1e-5)


@pytest.mark.parametrize(
    ("per_row", "words"), [(["strata"], "strata are ignored"), ([], "events are ignored")]
)
def test_check_names_the_slip(per_row, words):
    trial = gaussian(40, 6, 0.1, model=model_from("cox"), per_row=per_row)
    y = trial.y if per_row else np.c_[trial.y[:, 0], np.ones(40)]
    coef = lassorace.solve(trial.X, y, trial.lams[0], model="cox", tol=1e-14).coef
    assert words in slips.in_answer(trial, coef)


def test_a_solver_can_declare_one_rule_for_ties_and_no_strata():
    declared, model = ["cox[ties=breslow,strata=false]"], model_from("cox[ties=breslow]")
    assert is_among(model, declared)
    assert not is_among(model, declared, ["strata"])
    assert not is_among(model_from("cox"), declared)
    with pytest.raises(ValueError, match="ties=efron"):
        lassorace.solver("mine", models="cox[ties=exact]")
