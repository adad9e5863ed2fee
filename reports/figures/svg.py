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
    _regroup(root)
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
    if attributes.get("transform", "").startswith("rotate(-0 "):
        del attributes["transform"]
    if "d" in attributes and not {"C", "Q"} & set(attributes["d"]):
        # After a move or a line, further points are lines.
        attributes["d"] = attributes["d"].replace(" L ", " ")
    if "style" in attributes:
        attributes["style"] = attributes["style"].replace(": ", ":").replace("; ", ";")


def _regroup(element: ElementTree.Element) -> None:
    """Drops the groups that say nothing, and gives a group of markers their common style."""
    for child in element:
        _regroup(child)
    element[:] = [
        each for child in element for each in (child if child.tag == "g" and not child.attrib else [child])
    ]
    styles = {child.get("style") if child.tag == "use" else None for child in element}
    if element.tag == "g" and "style" not in element.attrib and len(styles) == 1 and (style := styles.pop()):
        element.set("style", style)
        for child in element:
            del child.attrib["style"]
