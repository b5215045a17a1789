"""One table, written for a terminal, a spreadsheet, Markdown or LaTeX. Text stays text in each."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bsssense.io.text.labels import one_line
from bsssense.io.text.rows import write_csv
from bsssense.typedefs import StrPath

Cell = str | int | float | None

_NUMBER_LIKE = re.compile(r"[-+]?\d.*|-?")
_LATEX = str.maketrans(
    {
        **{char: "\\" + char for char in "&%$#_{}"},
        **{char: "{" + char + "}" for char in "[]*"},  # these would be read as options of \\
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "±": r"$\pm$",
    }
)


@dataclass(frozen=True)
class Table:
    """Cells under a header. None is an empty cell. CSV has no title, and keeps every digit."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""

    @classmethod
    def of(cls, records: Sequence[Mapping[str, Cell]]) -> "Table":
        """A column for each key, in the order in which the keys first appear."""
        header = list(dict.fromkeys(key for record in records for key in record))
        return cls(header, [[record.get(key) for key in header] for record in records])

    def write_csv(self, path: StrPath) -> None:
        write_csv(path, [one_line(name) for name in self.header], self.rows)

    def text(self) -> str:
        """Aligned columns. A line break in a heading stacks it."""
        stacks = [name.split("\n") for name in self.header]
        height = max(map(len, stacks), default=0)
        stacks = [[""] * (height - len(stack)) + stack for stack in stacks]
        head = [[one_line(stack[i]) for stack in stacks] for i in range(height)]
        body = self.cells()[1:]
        widths = [max(map(len, column)) for column in zip(*head, *body, strict=True)]
        pads = [str.rjust if right else str.ljust for right in self.right_aligned()]
        return self._heading("", "\n") + "\n".join(
            "  ".join(pad(c, w) for pad, c, w in zip(pads, line, widths, strict=True)).rstrip()
            for line in [*head, ["-" * width for width in widths], *body]
        )

    def markdown(self) -> str:
        def escape(text: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text)

        head, *body = self.cells(escape)
        rule = ["---:" if right else "---" for right in self.right_aligned()]
        return escape(self._heading("### ", "\n\n")) + "".join(
            f"| {' | '.join(line)} |\n" for line in [head, rule, *body]
        )

    def latex(self) -> str:
        """A `tabular` that needs the booktabs package."""
        escaped = self.cells(latex_text)
        head, *body = (" & ".join(line) + r" \\" for line in escaped)
        columns = "".join("r" if right else "l" for right in self.right_aligned())
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body]
        return self._heading("% ", "\n") + "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])

    def cells(self, escape: Callable[[str], str] = str) -> list[list[str]]:
        """The header and each row, as they are shown to a reader."""
        return [[escape(_shown(cell)) for cell in row] for row in [self.header, *self.rows]]

    def right_aligned(self) -> list[bool]:
        """For each column, whether it holds only numbers."""
        return [
            all(_NUMBER_LIKE.fullmatch(_shown(row[i])) for row in self.rows)
            for i in range(len(self.header))
        ]

    def _heading(self, before: str, after: str) -> str:
        return before + one_line(self.title) + after if self.title else ""


def latex_text(text: str) -> str:
    return one_line(text).translate(_LATEX)


def _shown(cell: Cell) -> str:
    if cell is None:
        return "-"
    return f"{cell:.2f}" if isinstance(cell, float) else one_line(str(cell))
