"""Each answer follows the measurements, whichever way they go."""

import math

import pandas as pd
import pytest

from lassorace.racing.commands.paper.findings import BLOCK_MODELS, LOSS_SOLVERS, LOSSES, METHODS
from lassorace.racing.commands.paper.report import answers
from lassorace.racing.reports.notation import TIMES


def races(*problems):
    """Each problem maps solvers to their seconds and sweeps, or to None for a timeout."""
    return pd.DataFrame(
        {
            **{"race": i, "dataset": f"data {i}", "lam_ratio": 0.1, "target": 1e-9, "solver": solver},
            **{"status": "reached" if result else "timeout", "seconds": seconds, "iterations": sweeps},
            **{"seconds_low": 0.9 * seconds, "seconds_high": 1.1 * seconds},
        }
        for i, problem in enumerate(problems)
        for solver, result in problem.items()
        for seconds, sweeps in [result or (math.nan, math.nan)]
    )


def with_timings(table, noise=0.01):
    """Each time is the middle one of three processes."""
    reached = table[table["status"] == "reached"]
    return table, pd.concat(
        reached.assign(process=reached["solver"] + str(k), seconds=reached["seconds"] * (1 + noise) ** k)
        for k in (-1, 0, 1)
    )


def three(cd, srrc, srrt, **more):
    return {"cd": cd, "cd-srrc": srrc, "cd-srrt": srrt, **more}


@pytest.mark.parametrize(("seconds", "verdict"), [(2.1, "Yes."), (2.8, "Roughly."), (4, "No."), (1, "No.")])
def test_time_is_proportional_only_if_sweeps_cost_alike(seconds, verdict):
    assert answers.time_and_sweeps(*with_timings(races(three((8, 80), (4, 40), (seconds, 20))))).startswith(
        verdict
    )


def test_the_gain_in_time_stands_beside_the_gain_in_sweeps():
    answer = answers.time_and_sweeps(*with_timings(races(three((8, 80), (16, 40), (4, 20)))))
    assert "SRRC's gain of 2.00x in sweeps is 0.50x in time, and SRRT's 4.00x is 2.00x" in answer.replace(
        TIMES, "x"
    )
    assert "SRRC is clearly slower than CD on 1 and SRRT on 0" in answer


@pytest.mark.parametrize(
    ("celer", "verdict"), [((3, 3), "Yes."), ((3, 1), "On some problems."), ((1, 1), "No."), ((9, 9), "No.")]
)
def test_the_saving_matters_where_it_overtakes_celer(celer, verdict):
    table = races(*(three((8, 1), (4, 1), (2, 1), celer=(seconds, 1)) for seconds in celer))
    assert answers.against_celer(*with_timings(table)).startswith(verdict)


@pytest.mark.parametrize(("noise", "wins", "verdict"), [(0.001, 1, "Yes."), (0.1, 0, "No.")])
def test_a_lead_within_the_noise_is_no_win_and_no_loss(noise, wins, verdict):
    timed = with_timings(races(three((1.05, 1), (1.1, 1), (0.95, 1), celer=(1, 1))), noise)
    assert answers.against_celer(*timed).startswith(verdict)
    assert f"beats celer on 0, SRRT on {wins} and plain CD on 0" in answers.against_celer(*timed)
    assert f"slower than CD on {wins} and SRRT on 0" in answers.time_and_sweeps(*timed)


def test_a_scheme_that_ties_with_cd_gets_no_credit_for_beating_celer():
    answer = answers.against_celer(*with_timings(races(three((0.97, 1), (2, 1), (0.95, 1), celer=(1, 1)))))
    assert answer.startswith("No. Of 1 problem, SRRC clearly beats celer on 0, SRRT on 1 and plain CD on 0.")


def loss_counts(logistic, poisson, cox=25):
    """The sweeps of SRRT. CD takes 100 and SRRC 50, and the approximate search half as many again."""
    rows = [
        (loss, 100, 50, 75, srrt, 1.5 * srrt)
        for loss, srrt in zip(LOSSES, (logistic, poisson, cox), strict=True)
    ]
    return pd.DataFrame(rows, columns=["loss", *LOSS_SOLVERS])


@pytest.mark.parametrize(
    ("logistic", "poisson", "cox", "verdict"),
    [
        (25, 25, 25, "Yes."),
        (25, 95, 25, "On logistic and Cox loss only."),
        (200, 25, 95, "On Poisson loss only."),
        (100, 200, 100, "No."),
    ],
)
def test_another_loss_counts_only_if_both_schemes_save_sweeps(logistic, poisson, cox, verdict):
    assert answers.other_losses(loss_counts(logistic, poisson, cox)).startswith(verdict)


def test_the_answer_on_other_losses_has_the_losses_the_omissions_and_the_cost_of_approximating():
    counts = loss_counts(200, math.nan)
    answer = answers.other_losses(counts).replace(TIMES, "x")
    assert (
        "2.00x as many sweeps as SRRC and 0.50x as many as SRRT, which take more than CD on 0 and 1" in answer
    )
    assert "not finished: cd-srrt on 1" in answer
    assert f"SRRC takes 1.50{TIMES} as many" in answers.approximate_search(counts)


def test_the_answer_on_blocks_names_the_models_on_which_both_schemes_save_sweeps():
    rows = [(name, 100, 50, srrt) for name, srrt in zip(BLOCK_MODELS, (25, 200, 95, 80), strict=True)]
    answer = answers.blocks(pd.DataFrame(rows, columns=["model", *METHODS])).replace(TIMES, "x")
    assert answer.startswith("On feature groups and grouped classes only.")
    assert "On several responses, CD takes 2.00x as many sweeps as SRRC and 0.50x as many as SRRT" in answer


def test_a_problem_that_is_left_out_is_owned_up_to():
    finished, failed = (three((8, 1), (4, 1), srrt, celer=(1, 1)) for srrt in ((2, 1), None))
    assert answers.against_celer(*with_timings(races(finished, failed))).endswith(
        "not finished: cd-srrt on 1."
    )
    assert answers.against_celer(*with_timings(races(failed))).startswith("Not measured")


@pytest.mark.parametrize(
    ("sorting", "verdict"),
    [((2, 10), "Bisection"), ((0.5, 10), "Sorting"), ((1.1, 10), "Neither"), ((2, 20), "Neither")],
)
def test_a_search_wins_only_by_more_than_the_noise_in_a_sweep(sorting, verdict):
    assert answers.searches(races({"cd-srrc": (1, 10), "cd-srrc[search=sort]": sorting})).startswith(verdict)


@pytest.mark.parametrize(
    ("best", "verdict"), [(5, "Neither scheme"), (15, "Only SRRT"), (40, "Both schemes")]
)
def test_sor_is_taken_at_its_best_omega(best, verdict):
    rows = [
        ("sor", 1.0, 99),
        ("sor", 1.5, best),
        ("sor", 1.9, math.nan),
        ("cd-srrc", math.nan, 20),
        ("cd-srrt", math.nan, 10),
    ]
    table = pd.DataFrame(rows, columns=["solver", "omega", "iterations"]).assign(dataset="data", ratio=0.1)
    answer = answers.against_sor(table)
    assert answer.startswith(verdict)
    assert answer.endswith("is 1.5.")


@pytest.mark.parametrize(
    ("on_ray", "verdict"), [([95, 91, 99], "Yes."), ([95, 60, 99], "Mostly."), ([95, 60, 70], "No.")]
)
def test_almost_always_is_nine_times_in_ten(on_ray, verdict):
    rays = pd.DataFrame({"dataset": "data", "moves": 100, "on_ray": on_ray, "beyond": 50})
    assert answers.continuation(rays.assign(early_moves=10, early_on_ray=5)).startswith(verdict)


@pytest.mark.parametrize(
    ("dense", "spells", "recoveries", "verdict"),
    [(0, 0, 0, "They stay sparse"), (5, 2, 2, "Yes."), (80, 2, 1, "At times."), (80, 1, 0, "No.")],
)
def test_search_points_recover_only_if_their_spells_end(dense, spells, recoveries, verdict):
    rays = pd.DataFrame([{"searches": 100, "dense": dense, "spells": spells, "recoveries": recoveries}])
    assert answers.sparsity(rays.assign(fill=2.0, longest_spell=3, unit_factors=1)).startswith(verdict)


def test_an_eigenvalue_above_one_and_a_skipped_support_are_reported():
    answer = answers.spectrum(pd.DataFrame({"radius": [0.5, 1.01, math.nan], "support": [3, 4, 5000]}))
    assert "exceeds 1 on 1." in answer
    assert "over 2000 columns: 1 support" in answer


def test_a_share_is_not_rounded_to_all_or_none():
    assert [answers.percent(share) for share in (0, 1e-5, 0.5, 0.99999, 1)] == [
        "0%",
        "0.1%",
        "50%",
        "99.9%",
        "100%",
    ]
