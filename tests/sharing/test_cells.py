"""Notices and messages for others to see have no value from a cell."""

import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lassorace
from lassorace.racing.datasets.prepare.names import listed, quoted
from lassorace.racing.sharing import messages, notices
from lassorace.racing.sharing.messages import shared_message, shared_traceback
from lassorace.racing.sharing.notices import INDICATORS, shared_notices

ROWS = [
    ["id", "who", "site", "pay", "dose", "y"],
    *(
        [
            k,
            f"zork{k}",
            ["zork a", "Zork A", "zork b", "zork c"][k % 4],
            f"7,777,{100 * k + 100}",
            k,
            f"zork{k % 2}",
        ]
        for k in range(8)
    ),
    [8, "zork8", "zork b", "7,777,000", "", "zork0"],
]


def shown(tmp_path, rows, spec="", **options):
    with (tmp_path / "x.csv").open("w") as file:
        csv.writer(file).writerows(rows)
    own = lassorace.load_dataset(f"{tmp_path}/x.csv{spec}", **options).notices
    shared = shared_notices(own)
    assert notices.WITHHELD not in shared, own
    assert shared_notices(shared) == shared
    return " ".join(own), " ".join(shared)


@pytest.mark.parametrize("spec", ["", "[missing=fill,drop=id]", "[missing=columns]"])
@pytest.mark.parametrize("standardize", [False, True])
def test_notices_keep_counts_and_the_names_of_columns_and_lose_the_cells(tmp_path, spec, standardize):
    own, shared = shown(tmp_path, ROWS, spec, standardize=standardize)
    for cell in ("zork", "777"):
        assert cell in own.lower()
        assert cell not in shared.lower()
    assert "ranges from" not in shared
    assert "in every row: who." in shared
    assert "site (4 levels)" in shared


def test_names_that_were_cells_are_not_shown(tmp_path):
    turned = [["name", "a", "b", "c", "d"], ["zork1", 1, "", 3, 4], ["zork2", 4, 1, 2, 9], ["y", 1, 5, 2, 3]]
    no_header = [[f"zork{k}", f"zork{k % 3}", f"zork{k % 2}"] for k in range(9)]
    for own, shared in (shown(tmp_path, turned, "[transpose=true]"), shown(tmp_path, no_header, response=3)):
        assert "zork" in own
        assert "zork" not in shared


def test_a_notice_of_an_unknown_wording_is_left_out():
    assert shared_notices(["Kept zork.", "Not penalised: age, site=a, zork."]) == [
        notices.WITHHELD,
        "Not penalised: the columns that the study names.",
    ]


LEVEL = st.lists(st.sampled_from(["zork", '"', ")", ", ", " (2 levels", ", less ", "x" * 30]), max_size=6)


@settings(max_examples=300, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from(["a", 'b"', "c" * 55]), LEVEL.map("".join)), min_size=1, max_size=3)
)
def test_no_level_gets_out_of_a_list_whatever_its_text(columns):
    described = listed([f"{name} (3 levels, less {quoted(level)})" for name, level in columns])
    assert "zork" not in shared_notices([f"{INDICATORS}: {described}."])[0]


@pytest.mark.parametrize(
    ("status", "spec", "message", "shared"),
    [
        ("crashed", "m.py", "ValueError: y is 7.5 (zork) (m.py, line 3)", "ValueError: ... (m.py, line 3)"),
        ("crashed", "m.py", "called exit('zork') (m.py, line 3)", f"{messages.WITHHELD} (m.py, line 3)"),
        ("crashed", "m.py", "zork: no", messages.WITHHELD),
        ("crashed", "m.py", "the intercept is [7.5], not a number", messages.WITHHELD),
        ("crashed", "cd", "the worker was lost: zork", "the worker was lost"),
        ("crashed", "cd", "killed by signal SIGSEGV (Segmentation fault)", None),
        (
            "crashed",
            "m.py",
            "m.py can't be imported: ModuleNotFoundError: No module named 'a' (m.py, line 1)",
            None,
        ),
        ("unsupported", "m.py", "mine takes no y of 7.5", messages.WITHHELD),
        ("unsupported", "m.py", "mine fits no intercept (it does not declare intercept=True)", None),
        ("unsupported", "m.py", "mine takes lasso or elastic-net, not poisson", None),
        ("unsupported", "r-glmnet[mode=naive]", "glmnet needs at least two columns.", None),
        (
            "reached",
            "m.py",
            "takes no tol much above 0.1 (ValueError: (7.5); zork (m.py, line 3)); missed 1 of 5 (20%)",
            "takes no tol much above 0.1; missed 1 of 5 (20%)",
        ),
    ],
)
def test_a_message_keeps_only_the_harnesss_own_words(status, spec, message, shared):
    for text in (message, shared or message):
        assert shared_message(text, status, spec, str) == (shared or message)


def test_a_traceback_keeps_only_its_places_and_kinds():
    lines = ["Traceback (most recent call last):", '  File "m.py", line 3, in mine']
    text = "\n".join(["7.5", *lines, "    f()  # zork", "numpy.linalg.LinAlgError: 7.5", "zork: 7.5"])
    assert shared_traceback(text, str).split("\n") == [*lines, "numpy.linalg.LinAlgError"]
