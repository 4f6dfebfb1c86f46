"""Checks that stop a build or a test, and that only tell a reader what their change has undone."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _context
from ._escape import escape
from ._text import markdown, one_line

_MOST_ENTRIES = 6  # a caption shows only the two ends of a longer array
_changes_allowed = False


def allow_changes() -> None:
    """Let the reader of this notebook change its numbers, and still run it to the end.

    From here on, if `check`, `derive` or a row of `Claims` fails, it writes one line and the
    notebook goes on. Every other error still raises. In a build of the book and under pytest this
    has no effect, so a check that fails there is fatal.
    """
    global _changes_allowed
    _changes_allowed = True


def fail(error: str, words: str) -> None:
    """Raise AssertionError with `error`, or tell a reader in `words` if changes are allowed."""
    if not (_changes_allowed and _context.has_reader()):
        raise AssertionError(error)
    markdown(escape(f"*With your values,* {one_line(words).removesuffix('.')}."))


def truth(name: str, result: Any) -> bool:
    """Return the result of a check. A list or an array would pass for true, and so is refused."""
    if not isinstance(result, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, the result of a check; got {result!r}")
    return bool(result)


def check(holds: bool, statement: str) -> bool:
    """Check something that the text says, and return whether it holds.

    Args:
        holds: The result of the check.
        statement: What is being checked, as a clause of Markdown, such as "the cycle is stable".

    Raises:
        AssertionError: If it does not hold. After `allow_changes`, a reader gets a line instead.
    """
    if not truth("holds", holds):
        fail(f"it is not true that {one_line(statement)}", f"it is no longer true that {statement}")
    return bool(holds)


def changes(values: Mapping[str, tuple[Any, Any]]) -> dict[str, Any]:
    """Return those of some values that a reader has changed, for `figure` to name in its caption.

    Args:
        values: By its name in Markdown, each value as it now is and as the book has it, such as
            ``{"$K$": (model.K, 60)}``. A value is a number, or an array of numbers.
    """
    for name, pair in values.items():
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise TypeError(f"{name} needs a pair (its value, the book's value), got {pair!r}")
    return {name: now for name, (now, ours) in values.items() if not _equal(now, ours)}


def _equal(first: Any, second: Any) -> bool:
    first, second = np.asarray(first, float), np.asarray(second, float)
    rounding = 1e-12  # 0.1 * 3 is no change from 0.3
    return first.shape == second.shape and np.allclose(first, second, rtol=rounding, atol=0)


def in_words(changed: Mapping[str, Any]) -> str:
    """Return a list of changes, such as "$K$ = 70; start = (10, 12)"."""
    return escape("; ".join(f"{name} = {_number(value)}" for name, value in changed.items()))


def _number(value: Any) -> str:
    if np.ndim(value) == 0:
        return f"{float(value):.6g}"
    entries = [_number(entry) for entry in value]
    shown = entries if len(entries) <= _MOST_ENTRIES else [entries[0], "…", entries[-1]]
    return f"({', '.join(shown)})"


def same(first: Any, second: Any) -> bool:
    """Return whether SymPy can show that two expressions, or two matrices, are equal."""
    import sympy

    difference = sympy.sympify(first) - sympy.sympify(second)
    entries = difference if difference.is_Matrix else [difference]
    return all(sympy.cancel(entry) == 0 or sympy.simplify(entry) == 0 for entry in entries)


def derive(name: str, computed: Any, *, equals: Any, tag: str | None = None) -> Any:
    """Check a step of a derivation with SymPy, show it as ``name = equals``, and return it.

    Args:
        name: The left-hand side, in LaTeX.
        computed: What SymPy worked out from earlier steps.
        equals: The form that the text states.
        tag: The equation's number, such as "13" or "E1".

    Raises:
        AssertionError: If the two differ. After `allow_changes`, a reader instead gets what was
            computed, with no tick.
    """
    import sympy

    if tag is not None and not re.fullmatch(r"\w[\w., ]*", str(tag)):
        raise ValueError(f"tag must be an equation's number, such as '13' or 'B.8'; got {tag!r}")
    number = "" if tag is None else rf" \tag{{{tag}}}"
    if not same(computed, equals):
        found = sympy.simplify(computed)
        fail(f"{name} is {found}, not {equals}", "the formula differs from the book's")
        markdown(escape(f"$${name} = {_latex(found)}{number}$$"))
        return found
    markdown(escape(rf"$${name} = {_latex(equals)} \qquad \checkmark{number}$$"))
    return equals


def _latex(expression: Any) -> str:
    """Return LaTeX in which a sum opens with a positive term: x - J rather than -J + x."""
    from sympy import Mod
    from sympy.printing.latex import LatexPrinter

    class Printer(LatexPrinter):
        def _print_Add(self, expr: Any, order: Any = None) -> str:  # SymPy's documented hook
            terms = expr.as_ordered_terms()
            signs = [term.could_extract_minus_sign() for term in terms]
            text = self._term(terms.pop(signs.index(min(signs))))
            for term in terms:
                minus = term.could_extract_minus_sign()
                text += f" - {self._term(-term)}" if minus else f" + {self._term(term)}"
            return text

        def _term(self, term: Any) -> str:
            text = self._print(term)
            return rf"\left({text}\right)" if term.is_Add or isinstance(term, Mod) else text

    return Printer().doprint(expression)
