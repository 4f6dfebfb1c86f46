"""Find the notebooks among the pages of the contents, however _toc.yml lists them."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util.matching import Matcher, patmatch

from .. import _pairs


def notebooks(app: Sphinx, config: Config) -> dict[str, Path]:
    """Return the file of each notebook by its document's name, and have Sphinx read no other.

    A pair is one page. Sphinx is given its .ipynb file if there is one.
    """
    source, chosen = Path(app.srcdir), {}
    for name in _listed(source, config):
        pair = [f"{name}.md", f"{name}.ipynb"]
        if found := _pairs.files(source / pair[0]):
            if len(found) == 1 and f"{name}.md" in config.external_site_map and _is_page(found[0]):
                continue
            chosen[name] = found[-1]
            pair.remove(name + found[-1].suffix)
            others = [x for x in config.exclude_patterns if x != name + found[-1].suffix]
            config.exclude_patterns = others + pair
    return chosen


def _is_page(found: Path) -> bool:
    """Return whether a notebook merely shares its name with a plain page of Markdown."""
    return found.suffix == ".ipynb" and found.with_suffix(".md").is_file()


def _listed(source: Path, config: Config) -> list[str]:
    """Return the names of the documents in the contents, with those that its patterns match."""
    site, excluded = config.external_site_map, Matcher(config.exclude_patterns)
    names = list(site)
    for pattern in site.globs():
        folder = re.split(r"[*?\[]", pattern)[0].rpartition("/")[0]
        files = (path.relative_to(source) for path in sorted((source / folder).rglob("*")))
        names += [
            file.as_posix()
            for file in files
            if file.suffix in (".md", ".ipynb")
            and patmatch(file.with_suffix("").as_posix(), pattern)
            and not any(excluded(part.as_posix()) for part in (file, *file.parents))
        ]
    return list(dict.fromkeys(re.sub(r"\.(md|ipynb)$", "", name) for name in names))


def read_as_notebooks(app: Sphinx, paths: dict[str, Path]) -> None:
    """Tell MyST-NB that the text which we give it for a lone .md file is that of an .ipynb."""
    formats = app.env.mystnb_config.custom_formats  # type: ignore[attr-defined]
    for path in paths.values():
        if path.suffix == ".md":
            formats[str(path)] = ("nbformat.reads", {"as_version": 4}, False)


def mend_links(text: str, paths: dict[str, Path]) -> str:
    """Make the links to a missing .ipynb file lead to the .md that stands in for it."""
    for path in paths.values():
        if path.suffix == ".md":
            link = rf"(\]\((?![a-z]+:)(?:[\w./-]*/)?{re.escape(path.stem)})\.ipynb"
            text = re.sub(link, r"\1.md", text)
    return text
