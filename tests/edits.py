"""Change the numbers in sight in the chapters, one at a time and together, as a reader might.

    python tests/edits.py [CHAPTER ...]                      try every number, up and down a fifth
    python tests/edits.py CHAPTER --match 'K=|effort'        only those in lines that match
    python tests/edits.py CHAPTER --replace K=60 K=70        print what the reader would then see

To try every number in minutes, a chapter is run once, in this process. Each edit then runs again
only the cells that depend on it, in a fork, and figures are made but not rendered. `--replace` runs
every cell and renders every figure.
"""

import argparse
import ast
import base64
import contextlib
import io
import multiprocessing
import os
import random
import re
import resource
import sys
import tempfile
import traceback
from pathlib import Path
from typing import NamedTuple

import form
import jupytext

CHAPTERS = Path(__file__).parents[1] / "chapters"
FIFTHS = (1.2, 0.8)
TOGETHER = 6  # how many times all the numbers are changed at once, each up, down or not at all
PATIENCE = 120  # seconds of processor time for one edit
# A small whole number here counts something, and a fifth more of it would be a mistake.
COUNTING = {"subplots", "range", "round", "reshape", "enumerate", "default_rng", "legend"}
COUNTING |= {"axis", "ncols", "columns", "arrows", "seed", "zorder"}


class Number(NamedTuple):
    cell: int
    line: int
    start: int  # in bytes, as Python's parser counts
    end: int
    value: float

    def scaled(self, factor):
        if isinstance(self.value, int) and self.value >= 5:
            return str(round(self.value * factor))
        return repr(float(f"{self.value * factor:.6g}"))


def read(name):
    return jupytext.read(CHAPTERS / f"{name}.md")


def numbers_in_sight(book):
    """Return every number in unfolded code, but for zeros, indices, powers and small counts."""
    return [
        Number(i, node.lineno - 1, node.col_offset, node.end_col_offset, node.value)
        for i, cell in enumerate(book.cells)
        if cell.cell_type == "code" and not form.tags(cell) & form.FOLDED
        for node in _numbers(ast.parse(cell.source), counting=False)
    ]


def _numbers(node, counting):
    if isinstance(node, ast.Constant) and type(node.value) in (int, float) and node.value:
        if not (counting and isinstance(node.value, int) and node.value < 5):
            yield node
    elif isinstance(node, ast.Subscript):
        yield from _numbers(node.value, counting)
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        yield from _numbers(node.left, counting)
        yield from _numbers(node.right, counting=True)
    elif not isinstance(node, ast.JoinedStr):
        called = getattr(node, "func", None)
        name = getattr(called, "attr", getattr(called, "id", getattr(node, "arg", None)))
        for child in ast.iter_child_nodes(node):
            yield from _numbers(child, counting or name in COUNTING)


def edited(book, edit):
    """Return the new source of each cell that an edit touches. It gives numbers their factors."""
    sources = {}
    for number in sorted(edit, reverse=True):
        source = sources.get(number.cell, book.cells[number.cell].source)
        lines = source.encode().split(b"\n")
        line, new = lines[number.line], number.scaled(edit[number]).encode()
        lines[number.line] = line[: number.start] + new + line[number.end :]
        sources[number.cell] = b"\n".join(lines).decode()
    return sources


def all_at_once(numbers, seed):
    """Return a seeded edit in which each number goes up a fifth, down a fifth, or stays."""
    rng = random.Random(seed)
    factors = {number: rng.choice([1, *FIFTHS]) for number in numbers}
    return {number: factor for number, factor in factors.items() if factor != 1}


def describe(book, edit):
    """Return the lines that an edit changes, as they then read."""
    sources = edited(book, edit)
    lines = sorted({(number.cell, number.line) for number in edit})
    return "\n    ".join(sources[cell].split("\n")[line].strip() for cell, line in lines)


class Chapter:
    """A chapter that has been run once, with the variables as they stood after each cell."""

    def __init__(self, book):
        self.sources = {i: c.source for i, c in enumerate(book.cells) if c.cell_type == "code"}
        self.variables, self.assigned = {"__name__": "__main__"}, {}

    def run_cell(self, i, source):
        """Run a cell, and return the variables to which it gave new values."""
        import matplotlib.pyplot as plt

        before = dict(self.variables)
        exec(compile(source, f"<cell {i}>", "exec"), self.variables)
        plt.close("all")
        names = form.stored(ast.parse(source))
        now = self.variables.items()
        return {k: v for k, v in now if k in names or before.get(k, before) is not v}

    def run(self):
        self.assigned = {i: self.run_cell(i, source) for i, source in self.sources.items()}

    def rerun(self, sources):
        """Run the edited cells, and those that read anything which a cell so run has assigned."""
        stale, read_by = set(), {}
        self.variables.clear()
        self.variables["__name__"] = "__main__"
        for i, source in self.sources.items():
            tree = ast.parse(source)
            needs = form.read_from_outside(tree)
            # A function reads its variables when it is called, which may be many cells later.
            while more := set().union(*(read_by.get(name, ()) for name in needs)) - needs:
                needs |= more
            if i in sources or needs & stale:
                for name, value in self.run_cell(i, sources.get(i, source)).items():
                    old = self.assigned[i].get(name, self)
                    same = value is old and not isinstance(value, dict | list)
                    stale = stale - {name} if same else stale | {name}
                stale |= self.assigned[i].keys() - self.variables.keys()
            else:
                self.variables.update(self.assigned[i])
                stale -= self.assigned[i].keys()
            read_by |= dict.fromkeys(self.assigned[i], form.read_by_functions(tree))


def as_a_reader(show):
    """Make this process like a reader's kernel, whose outputs go to `show`."""
    import IPython.display
    import matplotlib.pyplot as plt

    from tplib.book import _context

    for variable in _context.UNATTENDED:
        os.environ.pop(variable, None)
    plt.switch_backend("agg")
    IPython.display.publish_display_data = lambda data, metadata=None: show(data)


def attempt(chapter, sources, report):
    """In a fork, run an edit and report its error and its warnings."""
    resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE))
    with contextlib.redirect_stderr(io.StringIO()) as warned:
        try:
            chapter.rerun(sources)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            where = [frame for frame in frames if frame.filename.startswith("<cell")][-1]
            i = int(where.filename.strip("<cel >"))
            line = sources.get(i, chapter.sources[i]).split("\n")[where.lineno - 1].strip()
            report.send((f"{error!r:.300}\n  in: {line}", ""))
        else:
            report.send(("", warned.getvalue()[:300]))


def try_every_number(name, match, together):
    """Print each edit that stops a chapter. Return how many did, and how many were tried."""
    import matplotlib.pyplot as plt
    from matplotlib.figure import Figure

    book, forks = read(name), multiprocessing.get_context("fork")
    numbers = numbers_in_sight(book)
    edits = [{number: factor} for number in numbers for factor in FIFTHS]
    edits = [edit for edit in edits if re.search(match, describe(book, dict.fromkeys(edit, 1)))]
    edits += [all_at_once(numbers, seed) for seed in range(together if numbers else 0)]
    as_a_reader(lambda data: None)
    Figure.savefig = plt.show = lambda *arguments, **options: None
    chapter, stopped, out = Chapter(book), 0, sys.stdout
    with contextlib.redirect_stdout(io.StringIO()):
        chapter.run()
        for edit in edits:
            answers, report = forks.Pipe(duplex=False)
            fork = forks.Process(target=attempt, args=(chapter, edited(book, edit), report))
            fork.start()
            fork.join()
            error, warning = answers.recv() if answers.poll() else ("it did not finish", "")
            if error or warning:
                outcome = f"STOPS with {error}" if error else f"warns: {warning}"
                print(f"{name}: {describe(book, edit)}\n  {outcome}\n", file=out, flush=True)
            stopped += bool(error)
    print(f"{name}: {len(edits) - stopped} of {len(edits)} edits reach the end", flush=True)
    return stopped, len(edits)


def show_one_edit(name, replacements):
    """Replace some text in the code, print the chapter's outputs, and save its pictures."""
    import matplotlib.pyplot as plt

    folder, pictures = Path(tempfile.mkdtemp(prefix=f"{name}-")), []
    chapter = Chapter(read(name))
    for old, new in replacements:
        i = next((i for i, source in chapter.sources.items() if old in source), None)
        if i is None:
            sys.exit(f"no code cell of {name} has {old!r}")
        chapter.sources[i] = chapter.sources[i].replace(old, new, 1)

    def next_picture():
        pictures.append(folder / f"{len(pictures):02}.png")
        print(f"[{pictures[-1]}]")
        return pictures[-1]

    def show(data):
        print(data.get("text/markdown") or data["text/plain"])
        if "image/png" in data:
            next_picture().write_bytes(base64.b64decode(data["image/png"]))

    as_a_reader(show)
    plt.show = lambda: plt.savefig(next_picture())
    chapter.run()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("chapters", nargs="*", metavar="CHAPTER")
    parser.add_argument("--match", default="", metavar="PATTERN")
    parser.add_argument("--together", type=int, default=TOGETHER, metavar="TIMES")
    parser.add_argument("--replace", nargs=2, action="append", metavar=("OLD", "NEW"))
    options = parser.parse_args()
    names = options.chapters or sorted(path.stem for path in CHAPTERS.glob("*.ipynb"))
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if options.replace:
        return show_one_edit(names[0], options.replace)
    tallies = [try_every_number(name, options.match, options.together) for name in names]
    stopped, tried = map(sum, zip(*tallies, strict=True))
    if len(names) > 1:
        print(f"In all, {tried - stopped} of {tried} edits reach the end")
    return 1 if stopped else None


if __name__ == "__main__":
    sys.exit(main())
