"""Text for others to see has no folder, user or host."""

import platform

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lassorace.racing.plugins.specs import Spec, single
from lassorace.racing.sharing.anonymous import Anonymizer, hidden_name

STUDY = {
    "datasets": ["/srv/Zork, J (2024)/a[1]/wine.csv[drop=a|b]"],
    "solvers": ["/home/zorka/zork.v2/mine.py:b"],
}
FOLDER = st.text(" ,'.()[]=:é\\-_a1", max_size=6).map(lambda text: f"zork{text}zork")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("ValueError: no (/home/zorka/zork.v2/mine.py, line 3)", "ValueError: no (mine.py, line 3)"),
        ('  File "/opt/my zork/site-packages/celer/path.py", line 8', '  File "celer/path.py", line 8'),
        ("The response is from /srv/Zork, J (2024)/y.txt.", "The response is from y.txt."),
        ("The response is from Zork, J (2024)/y.txt.", "The response is from y.txt."),
        ("No such file: '/mnt/zork (old)/weights.npy'", "No such file: 'weights.npy'"),
        ("No such file: 'zork/weights.npy'", "No such file: 'weights.npy'"),
        ("/mnt/My Zork/libx.so.3: cannot open /mnt/zork/liby.so", "libx.so.3: cannot open liby.so"),
        ("install: /mnt/zork/bin/python -m pip install x", "install: python -m pip install x"),
        ("at file:///mnt/zork/x.whl, ~/zork/a.txt, ../zork/b.txt", "at x.whl, a.txt, b.txt"),
        ("cc -I/mnt/zork/a.h", "cc -Ia.h"),
        ("zorka@zorkbox may not", "USER@HOST may not"),
    ],
)
def test_a_file_keeps_only_its_name(text, shown, monkeypatch):
    monkeypatch.setattr(platform, "node", lambda: "zorkbox.example.org")
    assert Anonymizer([STUDY]).text(text) == shown


@pytest.mark.parametrize(
    "path", ["/home/zorka/zork.v2", "/mnt/zork", "/mnt/zork/zork/", "/home/zork.b", "/srv/Zork, J (2024)"]
)
def test_a_folder_keeps_nothing(path):
    for text in (f"can't write in {path}, sorry", f"no '{path}'", f"mine[cache='{path}']"):
        assert "zork" not in Anonymizer([STUDY]).text(text).lower()


@pytest.mark.parametrize(
    "text",
    [
        "step = 1 / norm(X) /2 + (a)/b/c - x/np.pi",
        "see https://example.org/docs/page.html, and/or 'km/h'",
        "/usr/lib/libblas.so.3 failed",
        "mine@fix/sweep[share=1/3,python=python3.12]",
    ],
)
def test_what_names_no_author_stays(text):
    assert Anonymizer([STUDY]).text(text) == hidden_name(text) == text


@given(FOLDER, FOLDER)
def test_no_folder_is_left_whatever_its_name_and_different_things_stay_different(first, second):
    names = [str(Spec("cd", {"python": f"/{first}/{each}/bin/python", "tol": 1})) for each in (second, "b")]
    files = [f"/{first}/{each}/x.csv" for each in (second, "b")]
    hide = Anonymizer([study := {"datasets": [f"{files[0]}[skip=1]", files[1]], "solvers": names}])
    hidden, text = hide.study(study), hide.text(f'File "{files[0]}", in {files[0]}. Use {names[0]}')
    assert "zork" not in f"{hidden}{text}"
    assert len({*hidden["datasets"], *hidden["solvers"]}) == 4
    assert hidden["solvers"] == list(map(hidden_name, names))
    assert single(hidden["solvers"][0]).arguments["tol"] == 1
    assert Anonymizer([hidden]).study(hidden) == hidden
