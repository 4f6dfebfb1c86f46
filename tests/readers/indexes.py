"""Write the short indexes that the look-up pages hold for those who read them unbuilt.

In JupyterLab and on GitHub, nothing fills in the gallery, the claims or the reference. So each
has an index between two marks, which `make indexes` writes from the built book.
"""

import inspect
import re

from reading import CHAPTERS, ROOT

import tplib as tp
from tplib import book
from tplib.book._claims import tally
from tplib.book._figures import PAPER_FIGURE
from tplib.book._sphinx import _pages, _results

BUILT = "The built book (`make book`) has"


def chapters():
    """Yield each chapter's file, its short title, and what its cells have recorded."""
    for name in CHAPTERS:
        notebook, _ = _results.executed(ROOT / f"{name}.ipynb", ROOT / "_build")
        yield f"{name.rpartition('/')[2]}.ipynb", _pages.cited(notebook), _results.records(notebook)


def figures():
    lines = [f"{BUILT} the pictures here. In a notebook, run a chapter to draw its own."]
    for file, title, records in chapters():
        drawn = sorted((r["figure"] for r in records if "figure" in r), key=lambda x: x["name"])
        if drawn := [figure for figure in drawn if PAPER_FIGURE.fullmatch(figure["name"])]:
            lines += ["", f"## {title}", ""]
        for figure in drawn:
            number = PAPER_FIGURE.fullmatch(figure["name"])["number"]
            lines.append(f"- [**Fig. {number}.**]({file}#{figure['name']}) {figure['shows']}")
    return "\n".join(lines)


def rows(records):
    return [row for record in records for row in record.get("claims", [])]


def findings():
    return "\n\n".join(
        f"[{title}]({file}#{row['picture']}), {row['where']}. {row['finding']}"
        for file, title, records in chapters()
        for row in rows(records)
        if "finding" in row
    )


def claims():
    lines = [f"{BUILT} every row here. Each chapter also ends with its own table.", ""]
    for file, title, records in chapters():
        if found := rows(records):
            lines.append(f"- [{title}]({file}): {tally(found)}")
    return "\n".join(lines)


def names():
    lines = [f"{BUILT} each entry below in full. In a notebook, `tp.simulate?` shows one.", ""]
    lines += ["| Name | What it is |", "| --- | --- |"]
    for prefix, module in (("tp", tp), ("tp.plot", tp.plot), ("book", book)):
        for name in module.__all__:
            if callable(thing := getattr(module, name)):
                summary = inspect.getdoc(thing).partition("\n")[0].replace("|", r"\|")
                lines.append(f"| `{prefix}.{name}` | {summary} |")
    return "\n".join(lines)


INDEXES = {
    "chapters/gallery.md": {"all figures": figures},
    "chapters/claims.md": {"findings": findings, "all claims": claims},
    "docs/reference.md": {"all names": names},
}


def renewed(page):
    """Return the text of a page with its indexes up to date."""
    text = (ROOT / page).read_text("utf-8")
    for mark, index in INDEXES[page].items():
        old = re.search(rf"<!-- {mark} -->\n.*?<!-- end -->", text, re.DOTALL)[0]
        text = text.replace(old, f"<!-- {mark} -->\n\n{index()}\n\n<!-- end -->")
    return text


if __name__ == "__main__":
    for page in INDEXES:
        (ROOT / page).write_text(renewed(page), "utf-8", newline="\n")
