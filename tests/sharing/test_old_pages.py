"""Publishing into a site of version 0.2 takes the values of cells out of its pages.

site-0.2 is what that version wrote, less its styles, pictures and script. Each level starts with zork.
"""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from made_tables import study
from markupsafe import escape

from lassorace.errors import InputError
from lassorace.racing.reports.publish.site import write_site
from lassorace.racing.sharing.old_pages import without_cells
from lassorace.racing.store.outputs import Output, output_in, sealed

STORED = Path(__file__).with_name("site-0.2")
PAGE = next(STORED.glob("runs/*.html")).relative_to(STORED)
OLD = (STORED / PAGE).read_text()


@pytest.fixture
def site(tmp_path):
    for path in shutil.copytree(STORED, tmp_path / "site").rglob("*.html"):
        path.write_text(sealed(path.read_text(), Output.SITE))
    return tmp_path / "site"


def test_the_cells_go_and_the_results_stay(site):
    (notes := site / "runs/notes.html").write_text(OLD)
    index = write_site([study(2, [0.01, 0.02])], None, site).read_text()
    page = (site / PAGE).read_text()
    assert "zork" not in page + index
    assert output_in(page.encode()) is Output.SITE
    for kept in ("site (3 levels).", "ValueError: ... (mine.py, line 6)", "takes no tol much above 0.001<"):
        assert kept in page
    assert f'href="{PAGE}">3 solvers on people.csv (lasso with no penalty on column site=LEVEL)' in index
    assert re.findall(r"<[^!>]*>|[\d.]+ ms", page) == re.findall(r"<[^!>]*>|[\d.]+ ms", OLD)
    write_site([], None, site)
    assert (site / PAGE).read_text() == page
    assert notes.read_text() == OLD


def test_an_edited_page_that_has_cells_is_refused_and_kept(site):
    edited = (site / PAGE).read_text().replace("<h1>", "<h1>Our ")
    (site / PAGE).write_text(edited)
    with pytest.raises(InputError, match=rf"{PAGE} was published by an earlier lassorace"):
        write_site([study(2, [0.01, 0.02])], None, site)
    assert [path.read_text() for path in site.glob("runs/*")] == [edited]


def test_a_page_on_built_in_data_keeps_its_messages():
    page = OLD.replace("-d people.csv", "-d digits")
    assert without_cells(page) == page


@pytest.mark.parametrize("level", ["zork's <b>", "é\\zork & 中", "😀 zork"])
def test_a_level_goes_however_it_is_escaped(level):
    call = json.dumps([column := f"site={level}"], ensure_ascii=False)
    command = f"lassorace run -d x.csv --unpenalized {shlex.quote(column)}"
    page = f"{escape(column)} {escape(call)} {json.dumps(call)} <pre>{escape(command)}</pre>"
    assert "zork" not in without_cells(page)
    assert without_cells(page).count("site=LEVEL") == 4


def test_the_failures_of_version_0_1_lose_their_words_too():
    row = '<td class="words failed">crashed</td>\n<td class="prose">KeyError: {} (m.py, line 3)\n</td>'
    assert without_cells(row.format("&#39;zork&#39;")) == row.format("...")
