"""Users' text, written so that Markdown and LaTeX show it as it is."""

import re

from lassorace.errors import printable
from lassorace.racing.reports.notation import AT_MOST, MICRO, TIMES

# Labels of our own, as LaTeX and matplotlib both read them.
IN_MATHS = {"lam": r"$\lambda$", "lam / lam_max": r"$\lambda/\lambda_{\max}$"}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_T1_ONLY = {'"': "textquotedbl", "\xd0": "DH", "\xde": "TH", "\xf0": "dh", "\xfe": "th"}
_LATEX = {
    **{each: f"\\{each}" for each in "#$%&_{}"},
    # Braces keep these from being read as an argument of \\.
    **{each: f"{{{each}}}" for each in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # LaTeX's default encoding lacks these.
    **{each: rf"\UseTextSymbol{{T1}}{{\{name}}}" for each, name in _T1_ONLY.items()},
    "`": r"\textasciigrave{}",
    **{chr(0x3B1 + i): rf"$\{name}$" for i, name in enumerate(_GREEK.split()) if name != "o"},
    "\N{EN DASH}": r"\textendash{}",
    AT_MOST: r"$\le$",
    MICRO: r"$\mu$",
    TIMES: r"$\times$",
}


def _one_line(text: str) -> str:
    return re.sub(r"\s", " ", printable(text))


def markdown_text(text: str) -> str:
    # The last three are where GitHub would make a link, a mention or an emoji.
    escaped = re.sub(r"[\\`*_\[\]|$~#{}]|@|:(?=\S)|(?<=www)\.", r"\\\g<0>", _one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    def character(each: str) -> str:
        if each in _LATEX:
            return _LATEX[each]
        if each.isascii() or ("\xc0" <= each <= "\xff" and each.isalpha()):
            return each
        # pdfLaTeX stops at a character that it has no glyph for.
        return r"\textbackslash{}" + each.encode("unicode_escape").decode()[1:]

    # Doubled, these would join into a dash or a quotation mark.
    return re.sub(r"([-,'])(?=\1)", r"\1{}", "".join(map(character, _one_line(text))))
