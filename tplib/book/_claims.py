"""A paper's claims, each with a check that must keep giving its verdict."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any, Literal

from . import _context
from ._checks import fail, in_words, truth
from ._figures import check_name
from ._text import emit, markdown, one_line, table_text

VERDICTS = ("reproduced", "corrected", "undetermined")
WEIGHTS = ("conclusion", "step", "misprint")
_DIFFERS = "differs with your values"  # a verdict that only a reader can get
_checks_made = count(1)


class Claims:
    """The replication table of one paper.

    Each method records a row from `where` the claim is in the paper, the `claim` in a few
    words, what is `printed` there and what is `computed` here. All four are Markdown. A check
    that does not give the method's verdict raises AssertionError, which fails the chapter. After
    `allow_changes`, a reader gets a line instead, and the row says that it differs.

    `evidence` is the place in the chapter to which the row links: a heading, a figure or an
    equation, such as "#the-proof", "#meza2005-fig4" or "#eq-13".

    Args:
        paper: The paper's key, such as "meza2005". For claims of no one paper, the chapter's name.
        link_to_checks: Whether a row with no `evidence` links to the cell that recorded it.
    """

    def __init__(self, paper: str, *, link_to_checks: bool = False) -> None:
        self.paper, self._link_to_checks = paper, link_to_checks
        self._rows: dict[tuple[str, str], dict[str, str]] = {}  # running a cell again adds none

    def reproduced(
        self,
        where: str,
        claim: str,
        *,
        printed: str,
        computed: str,
        holds: bool,
        evidence: str | None = None,
    ) -> None:
        """Record a claim that is right. `holds` is the result of checking it."""
        verdict = "reproduced" if _follows(where, claim, holds) else _DIFFERS
        self._add(where, claim, printed, computed, verdict, evidence=evidence)

    def corrected(
        self,
        where: str,
        claim: str,
        *,
        printed: str,
        computed: str,
        printed_holds: bool,
        holds: bool,
        weight: Literal["conclusion", "step", "misprint"] | None = None,
        evidence: str | None = None,
        finding: str | None = None,
        picture: str | None = None,
    ) -> None:
        """Record a slip. The check of what is printed must fail, and the check of ours hold.

        `weight` is "conclusion" if a stated result fails, "step" if the argument or a side remark
        needs mending and the result stands, or "misprint". For a conclusion, the book's page of
        claims opens with `finding`, a paragraph of Markdown, and the figure named `picture`.
        """
        if weight is not None and weight not in WEIGHTS:
            raise ValueError(f"weight must be one of {WEIGHTS}, got {weight!r}")
        if weight != "conclusion" and (finding or picture):
            raise ValueError(f"finding and picture need weight='conclusion', got {weight!r}")
        if picture is not None:
            check_name(picture, "picture")
        if not _follows(where, claim, holds, printed_holds):
            self._add(where, claim, printed, computed, _DIFFERS, evidence=evidence)
            return
        more = {"weight": weight, "evidence": evidence, "finding": finding, "picture": picture}
        self._add(where, claim, printed, computed, "corrected", **more)

    def undetermined(
        self, where: str, claim: str, *, printed: str, computed: str, evidence: str | None = None
    ) -> None:
        """Record a claim that cannot be checked. Say in `computed` what the paper omits."""
        self._add(where, claim, printed, computed, "undetermined", evidence=evidence)

    def show(self, changes: Mapping[str, Any] | None = None) -> None:
        """Write the table into the page, and hand its rows to the book's page of all claims.

        If a reader has made any `changes`, a line above the table names them.
        """
        rows = list(self._rows.values())
        if changes:
            markdown(
                f"**With your values:** {in_words(changes)}. A row that depends on these was "
                "checked with them, even where it speaks of the paper's example or figures. "
                "It is then no verdict on the paper."
            )
        markdown(f"{tally(rows)}\n\n{claims_table(rows)}", {_context.RECORD: {"claims": rows}})

    def _add(
        self, where: str, claim: str, printed: str, computed: str, verdict: str, **more: str | None
    ) -> None:
        evidence = more["evidence"]
        if evidence is not None and not re.fullmatch(r"#[\w.-]+", str(evidence)):
            raise ValueError(f"evidence must be an anchor, such as '#the-proof'; got {evidence!r}")
        if evidence is None and self._link_to_checks:
            more["evidence"] = _this_cell()
        row = {"paper": self.paper, "where": where, "claim": claim}
        row |= {"printed": printed, "computed": computed, "verdict": verdict}
        row |= {key: value for key, value in more.items() if value is not None}
        self._rows[where, claim] = {key: one_line(str(value)) for key, value in row.items()}


def _follows(where: str, claim: str, holds: bool, printed_holds: bool = False) -> bool:
    """Return whether the checks give their verdict. If they do not, the chapter fails."""
    if truth("printed_holds", printed_holds):
        why = "printed_holds is True"
    elif not truth("holds", holds):
        why = "holds is False"
    else:
        return True
    words = f"this check gives another result: **{where}.** {claim}"
    fail(f"the verdict on {where} no longer follows: {why}", words)
    return False


def _this_cell() -> str | None:
    """Return an anchor for the cell that is running, if a link can reach it."""
    if _context.folder(_context.BUILD):
        anchor = f"check-{next(_checks_made)}"
        emit({"text/plain": f"<{anchor}>"}, {_context.RECORD: {"check": anchor}})
        return f"#{anchor}"
    cell = str(_context.request().get("metadata", {}).get("cellId", ""))
    return f"#cell-id={cell}" if re.fullmatch(r"[\w-]+", cell) else None


def kind(row: dict[str, str]) -> str:
    """Return the weight of a row, or its verdict if it has none."""
    return row.get("weight", row["verdict"])


def tally(rows: Sequence[dict[str, str]]) -> str:
    """Return a sentence that counts the rows, with each weight of correction apart."""
    counts = Counter(map(kind, rows))
    parts = [f"{counts[verdict]} {verdict}" for verdict in VERDICTS]
    if weighed := [
        f"{counts[weight]} {weight}{'s' * (counts[weight] > 1)} corrected"
        for weight in WEIGHTS
        if counts[weight]
    ]:
        parts[1:2] = weighed + [f"{parts[1]} but not weighed"] * bool(counts["corrected"])
    parts += [f"{counts[_DIFFERS]} with another result for your values"] * bool(counts[_DIFFERS])
    return f"{len(rows)} claims: {', '.join(parts)}."


def claims_table(rows: Sequence[dict[str, str]], page: str = "") -> str:
    """Return the rows as Markdown. `page` is the path to the chapter that holds their evidence."""

    def cells(row: dict[str, str]) -> list[str]:
        verdict = f"{row['weight']} corrected" if "weight" in row else row["verdict"]
        if "evidence" in row:
            verdict += f" [evidence]({page}{row['evidence']})"
        return [f"**{row['where']}.** {row['claim']}", row["printed"], row["computed"], verdict]

    return table_text(["Claim", "Printed", "We get", "Verdict"], map(cells, rows))
