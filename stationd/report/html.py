"""A report as one page that asks for nothing else."""

import base64
import io
from collections.abc import Sequence
from html import escape
from typing import BinaryIO

from stationd.messages import _, language
from stationd.report.document import Block, Document, Plot, Table
from stationd.report.drawing import DPI, height_of, place
from stationd.studies.style import WIDTH, styled

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 52rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h1 { margin-bottom: 0; line-height: 1.2; }
h2 { margin-top: 2.5rem; font-size: 1.25rem; border-bottom: 1px solid #ccc; break-after: avoid; }
header p, footer { color: #555; }
a { color: #005a8c; }
nav ul { list-style: none; padding: 0; columns: 20rem; }
figure { margin: 1.5rem 0; overflow-x: auto; }
figcaption { font-size: .9rem; margin: .4rem 0; }
img { width: 100%; height: auto; }
table { border-collapse: collapse; width: 100%; font-size: .875rem; border-block: 1.5px solid; }
th, td { padding: .2rem .5rem; text-align: left; vertical-align: top; }
th { border-bottom: 1px solid; vertical-align: bottom; }
tbody tr:nth-child(even) { background: #f4f4f4; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
td.number { white-space: nowrap; }
@media print { nav { display: none; } figure:has(img), tr { break-inside: avoid; } }
"""


def write_html(document: Document, file: BinaryIO) -> None:
    sections = list(document.numbered())
    links = "".join(f'<li><a href="#s{n}">{escape(title)}</a></li>' for n, (title, blocks) in enumerate(sections, 1))
    parts = [
        f'<!doctype html>\n<html lang="{language()}"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}"><link rel="icon" href="data:,">',
        f"<title>{escape(document.title)}</title><style>{_STYLE}</style></head><body>",
        f"<header><h1>{escape(document.title)}</h1><p>{escape(document.period)}</p></header>",
        f"<nav><ul>{links}</ul></nav><main>",
    ]
    with styled():
        for n, (title, blocks) in enumerate(sections, 1):
            parts += [f'<section id="s{n}"><h2>{escape(title)}</h2>', *(_block(*one) for one in blocks), "</section>"]
    made = _("Made with {software}.", software=document.software)
    parts.append(f"</main><footer>{escape(made)}</footer></body></html>\n")
    file.write("\n".join(parts).encode(errors="replace"))


def _block(label: str, block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    caption = f"<figcaption><b>{label}</b> {escape(block.caption)}</figcaption>"
    if isinstance(block, Table):
        return f"<figure>{caption}{_table(block)}</figure>"
    summary = escape(block.caption.partition(". ")[0])
    return f'<figure><img alt="{summary}" src="data:image/svg+xml;base64,{_svg(block)}">{caption}</figure>'


def _table(table: Table) -> str:
    kinds = [' class="number"' if column.startswith(">") else "" for column in table.columns]

    def row(tag: str, cells: Sequence[str]) -> str:
        inner = "".join(f"<{tag}{kind}>{escape(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{inner}</tr>\n"

    head = row("th", [column.lstrip(">") for column in table.columns])
    return f"<table><thead>{head}</thead><tbody>{''.join(row('td', cells) for cells in table.rows)}</tbody></table>"


def _svg(plot: Plot) -> str:
    from matplotlib.figure import Figure

    figure, buffer = Figure((WIDTH, height_of(plot))), io.BytesIO()
    place(plot, figure, 0, height_of(plot))
    figure.savefig(buffer, format="svg", dpi=DPI, metadata={"Date": None})
    return base64.b64encode(buffer.getvalue()).decode()
