"""Give the built book callouts and folds from Markdown that JupyterLab also shows."""

import re

from docutils import nodes
from sphinx.util import logging

from .._claims import VERDICTS, WEIGHTS

_log = logging.getLogger(__name__)
_VERDICT = re.compile(rf"(?:({'|'.join(WEIGHTS)}) )?({'|'.join(VERDICTS)})(?: evidence)?")

# A block quote that opens with one of these words in bold becomes a callout of that class.
_KINDS = {
    "Theorem": "note",
    "Proposition": "note",
    "Lemma": "note",
    "Definition": "note",
    "Correction": "warning",
    "Exercise": "seealso",
    "Summary": "tip",
    "Try": "hint",
}


def style_callouts(doctree: nodes.document) -> None:
    for quote in list(doctree.findall(nodes.block_quote)):
        _make_callout(quote)
    for cell in list(doctree.findall(nodes.container)):
        if {"tag_solution", "tag_proof"} & set(cell["classes"]):
            _move_into_fold(cell)
        elif "tag_hide-input" in cell["classes"]:
            _label_fold(cell)
    for block in doctree.findall(nodes.math_block):
        if r"\tag" in block.astext():  # Sphinx would wrap it in a split, which allows no tag
            block["nowrap"] = True
            block[:] = [nodes.Text(rf"\[{block.astext()}\]")]
    for formula in list(doctree.findall(nodes.math)):
        _keep_punctuation(formula)
    for entry in doctree.findall(nodes.entry):
        if verdict := _VERDICT.fullmatch(entry.astext()):
            entry["classes"] += ["verdict", *filter(None, verdict.groups())]


def _keep_punctuation(formula: nodes.math) -> None:
    """Tie a formula to the comma after it, which a browser would put on the next line."""
    parent = formula.parent
    index = parent.index(formula)
    after = parent.children[index + 1] if index + 1 < len(parent) else None
    if isinstance(after, nodes.Text) and (marks := re.match(r"[.,;:?)]+", after)):
        tied = nodes.inline("", "", formula.deepcopy(), nodes.Text(marks[0]), classes=["tied"])
        parent[index : index + 2] = [tied, nodes.Text(after[marks.end() :])]


def _make_callout(quote: nodes.block_quote) -> None:
    first = quote.children[0] if quote.children else None
    if not isinstance(first, nodes.paragraph):
        return
    lead = next((child for child in first.children if child.astext()), None)
    if not isinstance(lead, nodes.strong):
        return
    if kind := _KINDS.get(lead.astext().split()[0].rstrip(".:")):
        first.remove(lead)
        title = nodes.title("", "", *lead.children)
        if isinstance(last := title.children[-1], nodes.Text):
            title.replace(last, nodes.Text(last.rstrip(".")))
        body = [child for child in quote.children if child.astext().strip()]
        quote.replace_self(nodes.admonition("", title, *body, classes=[kind]))


def _move_into_fold(cell: nodes.container) -> None:
    """Move the ``</details>`` that precedes a solution's or a proof's code cell to after it."""
    index = cell.parent.index(cell)
    before = cell.parent.children[index - 1]
    if isinstance(before, nodes.raw) and before.astext().strip() == "</details>":
        cell.parent.remove(before)
        cell.parent.insert(index, before)
    elif "tag_proof" in cell["classes"]:
        _log.warning("a cell tagged proof must come straight after </details>", location=cell)


def _label_fold(cell: nodes.container) -> None:
    """Name folded code by its opening comment, which is all that JupyterLab shows of it too."""
    code = cell.next_node(nodes.literal_block)
    if code and (comment := re.match(r"# (.+)", code.astext())):
        cell["prompt_show"] = cell["prompt_hide"] = f"Code: {comment[1]}"
