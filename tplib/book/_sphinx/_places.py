"""Number a chapter's sections and figures, and note each place in a page that a link can name."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from .._figures import PAPER_FIGURE


class Place(NamedTuple):
    id: str
    label: str  # such as "Figure 2.5" or "(13)"
    numbered: bool  # by the build, so that the text of a link cannot already hold the label


def find(env: BuildEnvironment, page: str, anchor: str) -> Place | None:
    return env.metadata.get(page, {}).get("places", {}).get(anchor.lower())


def number(app: Sphinx, doctree: nodes.document, chapter: int | None) -> None:
    """Record a page's places. If it is a chapter, put numbers in its headings and captions."""
    page = app.env.docname
    places: dict[str, Place] = {}
    sections = list(_sections(doctree, chapter))
    found = [*sections, *_figures(doctree, chapter), *_checks(sections)]
    unnumbered = [*_equations(doctree), *_callouts(doctree)]
    for i, (node, anchors, label) in enumerate(found + unnumbered):
        anchors = [*node["ids"], *anchors]
        name = node["ids"][0] if node["ids"] else anchors[0]
        if app.builder.name == "singlehtml":  # every chapter has its "eq-1" and its "exercises"
            name = f"{page.replace('/', '-')}-{name}"
        if name not in node["ids"]:
            name += f"-{i}" if name in doctree.ids else ""
            node["ids"].append(name)
            doctree.ids[name] = node
        for anchor in anchors:
            places.setdefault(anchor.lower(), Place(name, label, bool(chapter) and i < len(found)))
    app.env.metadata[page]["places"] = places


_Found = Iterator[tuple[nodes.Element, list[str], str]]  # a node, its anchors and its label


def _slug(title: str) -> str:
    return re.sub(r"[^\w-]", "", title.strip().lower().replace(" ", "-"))


def _sections(parent: nodes.Element, chapter: int | None, above: str = "") -> _Found:
    sections = (child for child in parent.children if isinstance(child, nodes.section))
    for i, section in enumerate(sections, 1):
        title, own = section.next_node(nodes.title), f"{above}.{i}" if above else str(chapter)
        words = title.astext()
        yield (
            section,
            [_slug(words), words.replace(" ", "-")],  # the second is JupyterLab's
            (f"§{own}" if above else f"chapter {own}") if chapter else words,
        )
        if chapter:
            title.insert(0, nodes.inline("", f"{own}. ", classes=["section-number"]))
        yield from _sections(section, chapter, own)


def _figures(doctree: nodes.document, chapter: int | None) -> _Found:
    for i, figure in enumerate(doctree.findall(nodes.figure), 1):
        label, name = (
            f"Figure {chapter}.{i}" if chapter else "the figure",
            "".join(figure["ids"][:1]),
        )
        paper = re.fullmatch(PAPER_FIGURE.pattern, name, re.IGNORECASE)
        yield figure, [f"fig-{paper['number']}" if paper else f"figure-{i}"], label
        if chapter and (caption := figure.next_node(nodes.caption)):
            lead = caption.next_node(nodes.strong)
            if paper and lead and lead.astext().endswith("of the paper."):
                label += f" ({lead.astext().removesuffix('.')})"
                lead.parent.remove(lead)
            caption[:0] = [nodes.strong("", f"{label}.", classes=["number"]), nodes.Text(" ")]


def _checks(sections: list[tuple[nodes.Element, list[str], str]]) -> _Found:
    """Yield each cell that has recorded claims, with the label of the section that holds it."""
    for section, _, label in sections:
        for cell in section.children:
            tags = cell["classes"] if isinstance(cell, nodes.container) else []
            if anchors := [t.removeprefix("tag_") for t in tags if t.startswith("tag_check-")]:
                yield cell, anchors, label


def _equations(doctree: nodes.document) -> _Found:
    for block in doctree.findall(nodes.math_block):
        if tags := ", ".join(re.findall(r"\\tag\{([^}]+)\}", block.astext())):
            yield block, [f"eq-{tag}" for tag in re.findall(r"[\w.]+", tags)], f"({tags})"


def _callouts(doctree: nodes.document) -> _Found:
    for callout in doctree.findall(nodes.admonition):
        title = callout.children[0].astext()
        short = re.match(r"\w*( \d+\b)?", title)
        label = short[0] if short else title
        yield callout, [_slug(title), _slug(label)], label
