"""Races of groups, several responses and several classes, from the options to what is shared."""

import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_process import command
from made_tables import make_tables, row
from scipy import sparse
from scipy.special import logsumexp
from sklearn.linear_model import MultiTaskElasticNet

import lassorace
from lassorace.errors import InputError
from lassorace.racing.commands import asv_suite
from lassorace.racing.commands.checking import slips
from lassorace.racing.commands.checking.forms import declared_forms
from lassorace.racing.commands.checking.solver_under_test import gaussian
from lassorace.racing.datasets.prepare.holdout import held_out_rows
from lassorace.racing.measuring.recovery import Recovery, recovery
from lassorace.racing.plugins.model_specs import model_from
from lassorace.racing.reports.ranking.advice import Adviser
from lassorace.racing.reports.ranking.summary import summarize
from lassorace.racing.sharing.copies import read_tables
from lassorace.racing.studies.options import RunOptions
from lassorace.racing.studies.solvers import resolve_solvers
from lassorace.racing.studies.study import checked_study

# By its path, since importing it would register it for every other test.
REFERENCE = str(Path(asv_suite.__file__).with_name("reference.py"))
RANDOM = np.random.RandomState(0)
TUMOURS = pd.DataFrame(RANDOM.randn(90, 3) * [1, 5, 0.2], columns=["age", "dose", "noise"])
TUMOURS = TUMOURS.assign(
    site=RANDOM.choice(["zork a", "zork b", "zork c"], 90),
    w=RANDOM.choice([0.5, 2], 90),
    kind=np.array(["zork x", "zork y", "zork z"])[np.digitize(TUMOURS.age + RANDOM.randn(90), [-0.5, 0.5])],
)
CLASSES = (
    "lassorace run -d tumours.csv --model multinomial[grouped=true] --response kind --feature-groups columns "
    "--sample-weight w --unpenalized noise -s ws-srr -s ./old.py -r 0.1 --targets 1e-9 --keep-coefs "
    "--holdout 0.3 --metric ./right.py"
)
GROUPS = (
    "lassorace run -d correlated-groups[n=40,groups=4,size=2,response=labels] --model logistic -s ws-srr "
    "--feature-groups sets.csv -r 0.5,0.1 --targets 1e-6"
)
OLD = """
import lassorace

@lassorace.solver("old", models="any", penalties="any", intercept=True, sample_weight=True)
def old(problem):
    yield [0.0] * problem.X.shape[1]
"""
METRIC = """
import lassorace

@lassorace.metric("right")
def right(X, y, solution, sample_weight):
    return ((X @ solution.coef + solution.intercept).argmax(axis=1) == y.argmax(axis=1)).mean()
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blocks")
    TUMOURS.to_csv(folder / "tumours.csv", index=False)
    (folder / "old.py").write_text(OLD)
    (folder / "right.py").write_text(METRIC)
    (folder / "sets.csv").write_text("".join(f"x{j + 1},zork {j // 2}\n" for j in range(8)))
    command(CLASSES, folder)
    command(f"{GROUPS} -o groups", folder)
    return folder


def pasted(tables, target):
    *preparation, call = Adviser(tables).for_many_fits(summarize(tables), target).call.splitlines()
    exec("\n".join(preparation), values := {})
    return eval(call, values)


def shared_of(options):
    study = checked_study(options)
    return study.shared(study.sources[0])


def test_classes_are_raced_and_scored_by_their_definition(folder):
    results = lassorace.load(folder / "results")
    ours, old = results.table.itertuples()
    assert (ours.status, old.status) == ("reached", "unsupported")
    answer = results.solution(ours)
    X = np.c_[TUMOURS[["age", "dose", "noise"]], pd.get_dummies(TUMOURS.site)].astype(float)
    z, labels = X @ answer.coef + answer.intercept, pd.factorize(TUMOURS.kind, sort=True)[0]
    losses, w = logsumexp(z, axis=1) - z[np.arange(90), labels], TUMOURS.w.to_numpy()
    held = held_out_rows(labels, 0.3)
    norms = [np.linalg.norm(answer.coef[rows]) for rows in ([0], [1], [2], [3, 4, 5])]
    assert ours.objective == pytest.approx(
        w[~held] @ losses[~held] + ours.lam * np.dot(norms, [1, 1, 0, 3**0.5])
    )
    assert ours.holdout_loss == pytest.approx(np.average(losses[held], weights=w[held]))
    assert ours.metric_right == (z.argmax(axis=1) == labels)[held].mean()
    assert ours.nonzeros == np.count_nonzero(norms)
    assert np.isnan(ours.intercept)


@pytest.mark.parametrize("out", ["results", "groups"])
def test_what_is_shared_speaks_of_blocks_and_has_no_label_or_folder(folder, out):
    command(f"lassorace bundle {out} -o {out}.zip", folder)
    with zipfile.ZipFile(folder / f"{out}.zip") as bundle:
        contents = [bundle.read(name).decode("latin-1") for name in bundle.namelist()]
        assert "sets.csv" not in bundle.namelist()
        assert ("sets.csv" in bundle.read("study.toml").decode()) == (out == "groups")
    page = (folder / out / "report.html").read_text()
    assert "Non-zero blocks" in page
    assert "A notice is left out" not in page
    for text in (page, command(f"lassorace export {out} --format markdown", folder), *contents):
        assert "zork" not in text
        assert str(folder) not in text


def test_other_groups_in_the_file_are_another_problem_but_other_labels_are_not(folder, tmp_path):
    moved = shutil.copytree(folder, tmp_path / "moved")
    plan = "lassorace run --config groups/study.toml --dry-run"
    (moved / "sets.csv").write_text("4\n4\n3\n3\n2\n2\n1\n1\n")
    assert "0 of 2 problems would be" in command(plan, moved)
    (moved / "sets.csv").write_text("4\n4\n4\n3\n2\n2\n1\n1\n")
    printed = command(plan, moved)
    assert "2 of 2 problems would be" in printed
    assert "under other feature groups" in printed
    with pytest.raises(InputError, match=r"sets\.csv has changed"):
        command("lassorace bundle groups -o other.zip", moved)


def test_the_advised_call_poses_the_raced_problem(folder, monkeypatch):
    monkeypatch.chdir(folder)
    tables = read_tables(folder / "groups")
    fitted, raced = pasted(tables, 1e-6), tables.table.iloc[0]
    data, coef = lassorace.load_dataset(raced.dataset), fitted.coef_.ravel()
    penalty = 2**0.5 * np.linalg.norm(coef.reshape(4, 2), axis=1).sum()
    value = np.logaddexp(0, -data.y * (data.X @ coef)).sum() + raced.lam * penalty
    assert value == pytest.approx(raced.objective, rel=1e-5)
    assert pasted(read_tables(folder / "results"), 1e-9).coef.shape == (6, 3)


@pytest.mark.parametrize(
    ("kind", "model", "k"),
    [
        ("tasks", "multi-task", 2),
        ("tasks", "multi-task[l1_ratio=0.5,intercept=true]", 3),
        ("classes", "multinomial[grouped=true,intercept=true]", 3),
        ("classes", "multinomial[grouped=true]", 2),
    ],
)
def test_the_advised_call_fits_the_raced_model_of_several_responses(kind, model, k):
    spec = f"correlated-{kind}[n=40,p=6,k={k}]"
    tables = make_tables([row("ws-srr", 1, model=model, responses=k, lam=2.0, tol=1e-12, target=1e-12)])
    study = {"datasets": [spec] * (1 + tables.races["race"].max()), "lam_ratios": [0.1], "lams": []}
    fitted = pasted(replace(tables, run=replace(tables.run, study=study)), 1e-12)
    data = lassorace.load_dataset(spec, model=model)
    expected = lassorace.solve(data.X, data.y, 2.0, model=model, tol=1e-12).coef
    assert (fitted.coef_.T if hasattr(fitted, "coef_") else fitted.coef) == pytest.approx(expected, abs=1e-4)


def test_a_path_on_several_responses_with_sparse_x_and_an_offset_is_scikit_learns():
    X, offset = sparse.random(40, 6, 0.3, random_state=0), RANDOM.randn(40, 2)
    truth = np.outer([1.0, 0, 0, 2, 0, 0], [3, -2])
    y = X @ truth + offset + 0.1 * RANDOM.randn(40, 2) + 5
    model = "multi-task[l1_ratio=0.7,intercept=true]"
    results = lassorace.run(
        [(X, y, truth)],
        ["ws-srr", REFERENCE],
        [0.2],
        [1e-10],
        model=model,
        offset=offset,
        path=3,
        keep_coefs=True,
    )
    for each in results.table.itertuples():
        answer = results.solution(each)
        theirs = MultiTaskElasticNet(each.lam / 40, l1_ratio=0.7, tol=1e-12).fit(X.toarray(), y - offset)
        assert (answer.coef.shape, answer.intercept.shape) == ((3, 6, 2), (3, 2))
        assert answer.coef[-1] == pytest.approx(theirs.coef_.T, abs=1e-4)
        assert answer.intercept[-1] == pytest.approx(theirs.intercept_, abs=1e-4)
        assert (each.nonzeros, each.support_precision, each.support_recall) == (2, 1, 1)


def test_recovery_is_by_block_and_ignores_a_shift_that_all_classes_share():
    groups = model_from("lasso").with_groups([0, 0, 1, 1, 2, 2])
    found = recovery(np.array([0, 1, 1, 1, 0, 0.0]), np.array([1, 0, 0, 0, 0, 1.0]), groups)
    assert (found.support_precision, found.support_recall) == (0.5, 0.5)
    truth = np.array([[2.0, -1, -1], [0, 0, 0]])
    shifted = np.array([[3.0, 0, 0], [0, 0, 0]])
    assert recovery(shifted, truth, model_from("multinomial")) == Recovery(1, 1 / 3, 0)
    assert recovery(shifted, truth, model_from("multinomial[grouped=true]")) == Recovery(1, 1, 0)


def test_a_study_saves_labels_as_numbers_and_repeats_itself_from_its_command(folder):
    table = TUMOURS[["age", "dose", "noise", "site"]]
    for given in (["zork", "b", "zork", "c", "c"], {"age": "zork", "noise": "zork", "site": "c"}):
        options = checked_study(RunOptions([(table, TUMOURS.w)], ["ws-srr"], feature_groups=given)).options
        assert options.feature_groups == [0, 1, 0, 2, 2]
    assert "--feature-groups 0,1,0,2,2" in options.command()
    again = shared_of(RunOptions([(table, TUMOURS.w)], ["ws-srr"], feature_groups="0,1,0,2,2"))
    assert again.model.feature_groups.tolist() == [0, 1, 0, 2, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feature_groups": 2, "lower_bounds": 0}, "takes no bounds"),
        ({"model": "multi-task", "upper_bounds": 1}, "takes no bounds"),
        ({"feature_groups": 2, "unpenalized": [1]}, "columns 1 and 2 are in one group"),
    ],
)
def test_options_that_do_not_go_with_blocks_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        shared_of(RunOptions(["example"], ["ws-srr"], **options))


def test_under_standardize_the_bounds_are_in_the_original_units_as_in_the_estimators(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = TUMOURS[["age", "dose", "noise"]].assign(y=TUMOURS.dose - 9 * TUMOURS.noise + TUMOURS.w)
    table.to_csv("table.csv", index=False)
    bounds = {"lower_bounds": {"noise": -4}, "upper_bounds": 0.5}
    results = lassorace.run(
        ["table.csv"], ["ws-srr"], [0.01], [1e-10], "out", standardize=True, keep_coefs=True, **bounds
    )
    for answer in (results.solution(results.table.iloc[0]), pasted(read_tables(Path("out")), 1e-10)):
        assert (answer.coef / table.std(ddof=0)[:3])[1:].tolist() == pytest.approx([0.5, -4])


def test_check_tries_groups_and_both_multinomials_where_they_are_declared():
    forms = declared_forms(resolve_solvers([REFERENCE])[0].traits, None)
    assert {"multi-task", "multinomial", "multinomial[grouped=true]"} < {str(each[0].model) for each in forms}
    assert all(any(form.option == "feature_groups" for form in each) for each in forms)


@pytest.mark.parametrize(
    ("spec", "groups", "solved", "slip"),
    [
        ("lasso", [0, 0, 1, 1, 1, 2], {}, "the groups are ignored"),
        (
            "lasso",
            [0, 0, 1, 1, 1, 2],
            {"penalty_weights": np.array([2, 2, 3, 3, 3, 1]) ** -0.5},
            "weight is 1,",
        ),
        ("multinomial[grouped=true]", None, {"model": "multinomial"}, "penalised apart"),
        ("multi-task[intercept=true]", None, {"model": "multi-task"}, "no intercept is fitted"),
    ],
)
def test_check_names_a_slip_about_blocks(spec, groups, solved, slip):
    trial = gaussian(50, 6, 0.1, model=model_from(spec).with_groups(groups))
    groups = groups if "penalty_weights" in solved else None
    answer = lassorace.solve(trial.X, trial.y, trial.lams[0], tol=1e-12, feature_groups=groups, **solved)
    assert slip in slips.in_answer(trial, trial.model.joined(answer.coef, answer.intercept))
