import csv

from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from bsssense.evaluation._paper import paper_table
from bsssense.evaluation.tables import Table, one_line


def test_text_aligns_words_left_and_numbers_right():
    table = Table(["name", "MAE\n(bpm)"], [["a", 1.0], ["long\x1b", 12.345], ["c", None]], "Title")
    assert table.text().split("\n") == [
        "Title",
        "         MAE",
        "name   (bpm)",
        "-----  -----",
        "a       1.00",
        "long   12.35",
        "c          -",
    ]


def test_csv_keeps_every_digit_and_holds_no_formula(tmp_path):
    Table.of([{"a": "=1+1", "b": -0.123456789}, {"a": "@x,y", "c": 2}]).write_csv(
        tmp_path / "t.csv"
    )
    assert list(csv.reader((tmp_path / "t.csv").read_text().splitlines())) == [
        ["a", "b", "c"],
        ["'=1+1", "-0.123456789", ""],
        ["'@x,y", "", "2"],
    ]


@given(st.text("ab \\|*_`<>[]()&#;!~$\n", min_size=1))
@example("<b>[x](y)</b> \\| &amp;")
def test_a_markdown_parser_reads_each_cell_back_as_plain_text(label):
    parser = MarkdownIt().enable(["table", "strikethrough"])
    tokens = parser.parse(Table(["a", "b"], [[label, "end"]]).markdown())
    *_, cell, last = (token.children for token in tokens if token.type == "inline")
    assert {part.type for part in cell} <= {"text"}
    assert "".join(part.content for part in cell) == one_line(label).strip()
    assert last[0].content == "end"


def test_the_table_for_a_paper_has_each_groups_best_values_in_bold():
    keys = ("road", "method", "hr_mae_bpm", "hr_pearson_r", "beat_f1")
    rows = [
        ("a_1", "ours", 9.001, 0.9, 0.5),
        ("a_1", "theirs", 8.999, -0.95, 0.7),
        ("a_1", "guess", 10.0, None, 0.2),
        ("a_1", "even", 0.0, 1.0, None),
        ("b", "ours", 20.0, None, None),
    ]
    lines = paper_table([dict(zip(keys, row, strict=True)) for row in rows], ["road"]).splitlines()
    assert lines[6:-2] == [
        r"\multicolumn{6}{@{}l}{\textit{road: a\_1}} \\",
        r"ours & \textbf{9.00} & -- & -- & \textbf{0.900} & 50.0 \\",
        r"theirs & \textbf{9.00} & -- & -- & $-$0.950 & \textbf{70.0} \\",
        r"guess & 10.00 & -- & -- & -- & 20.0 \\",
        r"\midrule",
        r"\multicolumn{6}{@{}l}{\textit{road: b}} \\",
        r"ours & \textbf{20.00} & -- & -- & -- & -- \\",
    ]


def test_latex_escapes_every_special_character():
    table = Table(["a_b", "%"], [[r"[\input{x}&$#~^", "1 ± 2"]], "one\n\\line")
    assert table.latex().splitlines() == [
        r"% one \line",
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"a\_b & \% \\",
        r"\midrule",
        r"{[}\textbackslash{}input\{x\}\&\$\#\textasciitilde{}\textasciicircum{} & 1 $\pm$ 2 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
