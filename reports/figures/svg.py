"""A figure as lean SVG that can share a page with many others."""

import io
import re
from xml.etree import ElementTree

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

_DECIMALS = re.compile(r"-?\d+\.\d{2,}")
_FONT = re.compile(r"font(-family|-size)?: [^;]*;? ?")


def inline_svg(figure: Figure, serial: int) -> Markup:
    """`serial` keeps ids unique on the page. A solver's lines are groups with its key as their class."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": str(serial)}):
        figure.savefig(buffer, format="svg")
    root = ElementTree.fromstring(buffer.getvalue())
    for element in root.iter():
        _simplify(element)
    # Matplotlib's own style sheet would apply to the whole page.
    root[:] = [child for child in root if child.tag != "metadata" and child.find("style") is None]
    root.attrib = {"viewBox": root.attrib["viewBox"], "aria-hidden": "true"}
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _simplify(element: ElementTree.Element) -> None:
    # HTML knows SVG's tags and `href` without their namespaces.
    element.tag = element.tag.rpartition("}")[2]
    element.attrib = attributes = {name.rpartition("}")[2]: value for name, value in element.items()}
    element.tail = None
    if element.tag == "text":
        attributes["style"] = _FONT.sub("", attributes.get("style", ""))
    else:
        element.text = None
    if element.tag == "g" and (name := attributes.pop("id", "")).startswith("solver-"):
        attributes["class"] = name.partition(".")[0]
    for key in attributes.keys() & {"d", "x", "y", "transform"}:
        rounded = _DECIMALS.sub(lambda found: f"{float(found[0]):.1f}", attributes[key])
        attributes[key] = " ".join(rounded.split())
