"""The rules of form that a chapter keeps, as functions of its notebook."""

import ast
import builtins
import re

FOLDED = {"hide-input", "proof", "solution"}
VOUCHING = ("book.check(", "book.changes(", "book.Slider(", "claims.")
LONGEST_CELL, LONGEST_TRY = 70, 16  # in lines
NOT_MAIN = (
    "## Exercises",
    "## What we could replicate",
    "## How to",
)
KEY = re.compile(r"\b[a-z]+\d{4}\b")  # a paper's, such as meza2005
DECIMAL = re.compile(r"(?<![\w.])\d+\.\d+(?!\.\d)")
NUMBER = re.compile(r"(?<![A-Za-z_\d.])\d+\.?\d*(?:e-?\d+)?")
QUESTION = re.compile(r"(?m)^> \*\*Try it\.\*\*(.*\n>)*.*\s*\Z")  # it suggests values of its own
LABEL = re.compile(
    r"(?im)\b(sections?|Python)\s+\d[\d.]*((,|\s+and|\s+to)\s+\d[\d.]*)*|^#.*|\]\([^)]*\)"
)


def tags(cell):
    return set(cell.metadata.get("tags", []))


def code_cells(book):
    return [cell for cell in book.cells if cell.cell_type == "code"]


def lines_in_sight(book):
    """Return the lines of code that the page shows with its folds shut, but for cells to try."""
    shown = []
    for cell in code_cells(book):
        if not tags(cell) & {*FOLDED, "try"}:
            lines = cell.source.split("\n")
            for statement in reversed(ast.parse(cell.source).body):
                if lines[statement.lineno - 1].startswith(("book.say(", "book.figure(")):
                    del lines[statement.lineno - 1 : statement.end_lineno]
            shown += filter(str.strip, lines)
    return shown


def checks_in_sight(book):
    return [
        s for s in lines_in_sight(book) if re.match(r"\s*(import|from) |.*\b(sp\.|book\.check)", s)
    ]


def unlabelled_folds(book):
    folds = (cell for cell in code_cells(book) if "hide-input" in tags(cell))
    return [cell.source[:60] for cell in folds if not re.match(r"# .{3,70}\n", cell.source)]


def stored(tree):
    """Return the names that some code gives values to, outside its functions."""
    if isinstance(tree, ast.FunctionDef | ast.ClassDef):
        return {tree.name}
    if isinstance(tree, ast.ExceptHandler) and tree.name:
        return {tree.name}.union(*map(stored, tree.body))
    if isinstance(tree, ast.alias):
        return {(tree.asname or tree.name).partition(".")[0]}
    if isinstance(tree, ast.Name):
        return {tree.id} if isinstance(tree.ctx, ast.Store) else set()
    if isinstance(tree, ast.comprehension | ast.Lambda):
        return set()
    return set().union(*map(stored, ast.iter_child_nodes(tree)))


def _free(tree):
    """Return the names that some code reads, less those that belong to a scope within it."""
    if isinstance(tree, ast.Name):
        return {tree.id} if isinstance(tree.ctx, ast.Load) else set()
    names = set().union(*map(_free, ast.iter_child_nodes(tree)))
    if isinstance(tree, ast.AugAssign):
        return names | stored(tree.target)
    if isinstance(tree, ast.FunctionDef | ast.Lambda):
        own = {node.arg for node in ast.walk(tree.args) if isinstance(node, ast.arg)}
        own = own.union(*map(stored, tree.body if isinstance(tree.body, list) else []))
        return (names - own) | _free(tree.args)
    if loops := getattr(tree, "generators", None):
        return names.difference(*(stored(loop.target) for loop in loops)) | _free(loops[0].iter)
    return names


def read_from_outside(tree):
    """Return the names that a cell may read before it has given them values itself."""
    return _needs(tree.body, set())


def _needs(statements, known):
    names, known = set(), set(known)
    for statement in statements:
        if isinstance(statement, ast.For):
            names |= _free(statement.iter) - known
            names |= _needs(statement.body + statement.orelse, known | stored(statement.target))
        elif isinstance(statement, ast.If | ast.While):
            names |= _free(statement.test) - known
            for branch in (statement.body, statement.orelse):
                names |= _needs(branch, known | stored(statement.test))
        elif isinstance(statement, ast.Try | ast.With):
            names |= _free(statement) - known - stored(statement)
        else:
            names |= _free(statement) - known
        known |= stored(statement)
    return names


def read_by_functions(tree):
    """Return the outside names that a cell's functions read whenever they are called."""
    functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda))
    return set().union(*map(_free, functions))


def _opening(cell):
    return cell.source.partition("\n")[0]


def long_cells(book):
    def most(cell):
        return LONGEST_TRY if "try" in tags(cell) else LONGEST_CELL

    return [_opening(c) for c in code_cells(book) if len(c.source.splitlines()) > most(c)]


def blunt_checks(book):
    """Return what would stop a reader with no explanation, or would hide a real mistake."""
    nodes = [node for cell in code_cells(book) for node in ast.walk(ast.parse(cell.source))]
    blunt = [node for node in nodes if isinstance(node, ast.Assert) or _catches_too_much(node)]
    return [ast.unparse(node)[:80] for node in blunt]


def _catches_too_much(node):
    """The library's own errors are answers. Another may be caught only by name, from one call."""
    if not isinstance(node, ast.Try):
        return False
    caught = [ast.unparse(handler.type) if handler.type else "" for handler in node.handlers]
    allowed = ("tp.", "(tp.") + ("TypeError", "ValueError") * (len(node.body) == 1)
    return not all(name.startswith(allowed) for name in caught)


def sections_with_nothing_to_try(book):
    heading, tried = None, {}
    for cell in book.cells:
        if cell.cell_type == "markdown":
            for heading in re.findall(r"(?m)^## .*", cell.source):
                tried[heading] = heading.startswith(NOT_MAIN)
        elif "try" in tags(cell):
            tried[heading] = True
    return [heading for heading, done in tried.items() if not done]


def faults_of_cells_to_try(book):
    """A cell to try follows its question, can be copied alone, and leaves the chapter unchanged."""
    faults, overwritten, read_by = [], set(), {}
    for before, cell in zip(book.cells, book.cells[1:], strict=False):
        if cell.cell_type != "code":
            continue
        tree = ast.parse(cell.source)
        needs = read_from_outside(tree)
        if "try" not in tags(cell):
            while more := set().union(*(read_by.get(name, ()) for name in needs)) - needs:
                needs |= more
            faults += [
                f"{_opening(cell)}: reads {x} from a cell to try" for x in needs & overwritten
            ]
            overwritten -= stored(tree)
            read_by |= dict.fromkeys(stored(tree), read_by_functions(tree))
            continue
        imported = (stored(s) for s in tree.body if isinstance(s, ast.Import | ast.ImportFrom))
        overwritten |= stored(tree).difference(*imported)
        needs -= {"np", "plt", "tp", *dir(builtins)}
        faults += [f"{_opening(cell)}: needs {name} from another cell" for name in needs]
        if not QUESTION.search(before.source):
            faults.append(f"{_opening(cell)}: no question comes just before it")
        if not re.match(r"# .{10,}\n", cell.source):
            faults.append(f"{_opening(cell)}: no opening comment says what it shows")
    return faults


def unfoldable_answers(book):
    """JupyterLab keeps an answer folded only if `book` has written it."""
    folded = (cell for cell in code_cells(book) if tags(cell) & {"proof", "solution"})
    return [_opening(cell) for cell in folded if re.search(r"\b(print|plt\.show)\(", cell.source)]


def answers_in_first_lines(book):
    """JupyterLab shows the first line of a folded cell, so that must be a comment."""
    folded = (cell for cell in code_cells(book) if tags(cell) & {"proof", "solution"})
    return [_opening(cell) for cell in folded if not cell.source.startswith("# ")]


def stray_results(book):
    """A cell that ends in a check shows True, and under nbval a semicolon does not hide that."""
    endings = (ast.parse(cell.source).body[-1] for cell in code_cells(book))
    return [text for text in map(ast.unparse, endings) if text.startswith("book.check(")]


def dead_anchors(page):
    """Return the links of a page that land nowhere in JupyterLab, whose anchors keep case."""
    dead = []
    for file, anchor in re.findall(r"\]\(([\w./-]*)#([^)\s]+)\)", _prose(page)):
        target = (page.parent / file).with_suffix(".md") if file else page
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
        is_figure = f'"{anchor}"' in target.read_text("utf-8")
        if not is_figure and anchor not in (heading.replace(" ", "-") for heading in headings):
            dead.append(f"{file}#{anchor}")
    return dead


def _prose(page):
    """Return a page's text, less the code that it quotes as an example."""
    return re.sub(r"(?<!`)`[^`\n]+`", "", page.read_text("utf-8"))


def quoted_maths_on_several_lines(text):
    """JupyterLab takes the quote marks of further lines for part of the formula."""
    quotes = re.findall(r"(?m)(?:^>.*\n?)+", text)
    formulas = (x for quote in quotes for x in re.findall(r"\$\$[^$]+\$\$|\$[^$]+\$", quote))
    return [formula for formula in formulas if "\n" in formula]


def _numbers(text):
    return {float(number) for number in NUMBER.findall(text)}


def _output(cell):
    return " ".join(o.get("text") or " ".join(map(str, o.data.values())) for o in cell.outputs)


def _vouched_for(cell):
    """Return the numbers that a cell prints, shows or checks. Drawing code is full of others."""
    code = cell.source
    if "hide-input" in tags(cell):
        parts = (n for n in ast.walk(ast.parse(code)) if isinstance(n, ast.Call))
        code = " ".join(s for s in map(ast.unparse, parts) if s.startswith(VOUCHING))
    return _numbers(f"{code} {_output(cell)}")


def unsupported_decimals(book):
    """Return each decimal in the prose that no cell bears out, with the heading above it.

    One of three or more significant digits may round from any number in the chapter. A shorter
    one would then match by chance, so it must equal a number that its own section vouches for.
    """
    anywhere = _numbers(" ".join(f"{cell.source} {_output(cell)}" for cell in code_cells(book)))
    heading, written, near = "", [], {"": set()}
    for cell in book.cells:
        if cell.cell_type == "code":
            near[heading] |= _vouched_for(cell)
            continue
        for part in re.split(r"(?m)^(## .*)", QUESTION.sub("", cell.source)):
            if part.startswith("## "):
                heading, near[part] = part, set()
            written += [(number, heading) for number in DECIMAL.findall(LABEL.sub("", part))]

    def supported(number, heading):
        if len(number.replace(".", "").lstrip("0")) < 3:
            return float(number) in near[heading]
        return number in {f"{value:.{len(number.split('.')[1])}f}" for value in anywhere}

    return [pair for pair in dict.fromkeys(written) if not supported(*pair)]
