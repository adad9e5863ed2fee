"""Which lines of a packed file tell who wrote it."""

import gzip
import io
import platform
import re

import numpy as np
import openpyxl
import pytest

from lassorace.racing.commands.bundling.blind_review import PackedFile, require_blind
from lassorace.racing.sharing.anonymous import Anonymizer


@pytest.fixture
def check(monkeypatch):
    def check(content, name="mine.py", user="zork"):
        monkeypatch.setenv("USER", user)
        monkeypatch.setattr(platform, "node", lambda: "quuxbox")
        content = content.encode() if isinstance(content, str) else content
        require_blind([PackedFile(name, name, content)], Anonymizer([{"datasets": ["/srv/lab 7/x.csv"]}]))

    return check


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("# see /home/someone/notes", "a home folder"),
        ('DATA = "/Users/someone/x.csv"', "a home folder"),
        (r'DATA = "C:\\Users\\someone\\x.csv"', "a home folder"),
        ('DATA = "~someone/x.csv"', "a home folder"),
        ("# see /home2/someone/paper", "a home folder"),
        ("# see /nfs/homes/someone", "a home folder"),
        ("# see /scratch/users/someone/paper", "a home folder"),
        ("# see ~someone/paper", "a home folder"),
        ('""".. moduleauthor:: Some Person"""', "an author"),
        ("# .. codeauthor:: some person", "an author"),
        ("# Author Some Person", "an author"),
        ("# Authors - A. Person and B. Person", "an author"),
        ("# from /srv/lab 7", "one of your folders"),
        ('"""Ask a.person@example.org."""', "an e-mail address"),
        ("example = 1  # {a,b}@example.ac.uk, someone@example.com", "an e-mail address"),
        ("# A.Person@cs.example.ch", "an e-mail address"),
        ('__author__ = "A. Person"', "an author"),
        ('__Maintainer__: str = ["a person"]', "an author"),
        ("# author: a person", "an author"),
        ('"""Mine. Authors: a person"""', "an author"),
        ('META = {"author": "A. Person"}', "an author"),
        ("#' @author A. Person", "an author"),
        ('"""A solver, written by Some Person."""', "an author"),
        ("# Created by Someone on 1 May", "an author"),
        ("# by Some Person, 2020", "an author"),
        ("# Copyright (c) The Some Lab", "an author"),
        ("# (c) 2021 a person", "an author"),
        ("# TODO(zork)", "a user's name"),
        ("def zork_step(): ...", "a user's name"),
        ("# Zork's idea", "a user's name"),
        ("# ran on quuxbox", "a host's name"),
    ],
)
def test_a_telling_line_is_refused_by_its_number(check, line, kind):
    with pytest.raises(ValueError, match=f"\n  mine.py, line 3: {kind}: "):
        check(f"import os\n\n{line}\nx = 1\n")


@pytest.mark.parametrize("user", ["root", "max", "runner", "ann"])
def test_ordinary_code_is_not_refused(check, user):
    check(
        '''"""The square root Lasso, as developed by Belloni et al. The authors show that it can't fail.

See https://example.org/home/papers or https://example.edu/~someone/paper.pdf, and put it in ~/data.
"""
import numpy as np
__author__ = "Anonymous"

@np.errstate(all="ignore")
def runner(X, problem, state, row, mask):
    # By Cauchy Schwarz, X.T@problem.residual and X@b.ravel() are bounded.
    # Authors of glmnet take ~n/2 steps, or ~log/log of that, and ~mask/total is a share.
    # Author Anonymous
    # Annealing is implemented by Newton's method.
    author = row["author"]
    return max(X.T@problem.y, X@state.coef, problem.gram@state.net, ~mask/np.sum(mask))
''',
        user=user,
    )


def test_every_line_is_listed_and_so_is_a_files_name(check):
    with pytest.raises(ValueError, match="its name or folder has a user's name") as refusal:
        check("# zork, zork\n\n# Authors:\n# someone@example.org\n", "zork_solver.py")
    assert re.findall(r"line (\d)", str(refusal.value)) == ["1", "3", "4"]


def test_files_that_are_compressed_or_no_text_are_looked_into(check):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.save(saved)
    check(saved.getvalue(), "x.xlsx")
    book.properties.creator = "Some Person"
    book.save(saved := io.BytesIO())
    for name, content, found in (
        ("x.xlsx", saved.getvalue(), "x.xlsx, in docProps/core.xml, line 1: an author"),
        ("x.csv.gz", gzip.compress(b"a\nsomeone@example.org"), "x.csv.gz, line 2: an e-mail"),
        ("x.txt", "a\nsomeone@example.org".encode("utf-16"), "x.txt, line 2: an e-mail"),
        ("x.so", b"\x7fELF\0/home/someone/x.c\0", "x.so: a home folder"),
    ):
        with pytest.raises(ValueError, match=found):
            check(content, name)
    check(np.random.default_rng(0).normal(size=500_000).tobytes(), "x.npy", user="ann")
