"""A report's files, and the one page that shows them. All text is escaped here, so no caller writes markup."""

import base64
import re
from collections.abc import Callable, Iterable
from functools import cache
from html import escape

import numpy as np
import pandas as pd

from snekhorn.data import cell_text, quoted
from snekhorn.view import Chart, rendered, shortened

_SHOWN_ROWS, _CELL_LETTERS = 120, 300
_FORMULA = re.compile(r"'*\s*([=@]|[-+].*[(|!])")
_GENERATOR = '<meta name="generator" content="snekhorn report">'
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white; max-width: 1020px; margin: 2em auto;
  padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.6em; margin-bottom: .2em }
h2 { font-size: 1.2em; margin-top: 2em; border-bottom: 1px solid #ccc }
p, li, figcaption { max-width: 56em }
nav a { margin-right: 1em; white-space: nowrap }
a { color: #005a8e }
figure { margin: 1.2em 0; break-inside: avoid }
img { max-width: 100% }
figcaption, .source { font-size: .88em; color: #555 }
.table { overflow-x: auto }
table { border-collapse: collapse; font-size: .9em; font-variant-numeric: tabular-nums }
th, td { padding: .25em .7em; text-align: left; vertical-align: top; border-bottom: 1px solid #e3e3e3 }
th { border-bottom-color: #888 }
.number { text-align: right; white-space: nowrap }
.warning { background: #fff4dc; border-left: 4px solid #e69f00; padding: .4em .8em }
"""


class Document:
    """Is filled from top to bottom. Its files are only made when `contents` is called."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.files: dict[str, str] = {}  # what each holds
        self.warnings: list[str] = []
        self.headlines: list[str] = []
        self._makers: dict[str, Callable[[], bytes]] = {}
        self._blocks: list[str | Callable[[], str]] = []
        self._headings: list[str] = []
        self._guarded: list[str] = []
        self._lacking_letters: list[str] = []

    def heading(self, text: str) -> None:
        self._blocks.append(f'<h2 id="part-{len(self._headings)}">{escape(text)}</h2>')
        self._headings.append(text)

    def paragraph(self, text: str) -> None:
        self._blocks.append(f"<p>{escape(text)}</p>")

    def items(self, lines: Iterable[str]) -> None:
        self._blocks.append(_list(lines))

    def warn(self, text: str, aloud: bool = True) -> None:
        """A caution on the page, and if `aloud`, for whoever runs the report."""
        self._blocks.append(f'<p class="warning">{escape(text[0].upper() + text[1:])}.</p>')
        if aloud and text not in self.warnings:
            self.warnings.append(text)

    def mention(self, name: str, holds: str) -> None:
        """List a file that the caller writes."""
        self.files[name] = holds

    def attach(self, name: str, holds: str, make: Callable[[], bytes]) -> None:
        """Add a file to the folder."""
        self.files[name], self._makers[name] = holds, make

    def csv(self, name: str, holds: str, frame: pd.DataFrame) -> None:
        """Add a table to the folder."""
        self.attach(name, holds, lambda: self._as_csv(frame))

    def table(self, frame: pd.DataFrame, source: str, most: int = _SHOWN_ROWS) -> None:
        """Show a table, with its numbers rounded. `source` is the file that has all of it."""
        kinds = [' class="number"' if dtype.kind in "iuf" else "" for dtype in frame.dtypes]

        def line(tag: str, cells: Iterable[object]) -> str:
            texts = (escape(shortened(in_short(cell), _CELL_LETTERS)) for cell in cells)
            return f"<tr>{''.join(f'<{tag}{k}>{text}</{tag}>' for k, text in zip(kinds, texts, strict=True))}</tr>\n"

        body = "".join(line("td", row) for row in frame[:most].itertuples(index=False, name=None))
        more = f"These are the first {most} of {len(frame):,} rows. " if len(frame) > most else ""
        self._blocks.append(
            f'<div class="table"><table><thead>{line("th", frame.columns)}</thead><tbody>{body}</tbody></table></div>'
            f'<p class="source">{more}From {_link(source)}.</p>'
        )

    def figure(self, stem: str, holds: str, caption: str, chart: Chart) -> None:
        """Show a chart, and add it to the folder as SVG and PNG."""

        @cache
        def drawn() -> tuple[bytes, bytes]:
            svg, png, lacks_letters = rendered(chart)
            self._lacking_letters += [f"{stem}.png"] if lacks_letters else []
            return svg, png

        self.attach(f"{stem}.svg", holds, lambda: drawn()[0])
        self.attach(f"{stem}.png", holds, lambda: drawn()[1])
        self._blocks.append(
            lambda: (
                f'<figure><img alt="{escape(holds)}" src="data:image/svg+xml;base64,'
                f'{base64.b64encode(drawn()[0]).decode()}"><figcaption>{escape(caption)}</figcaption></figure>'
            )
        )

    def contents(self) -> dict[str, bytes]:
        """Each file but the page and those that were only mentioned."""
        made = {name: make() for name, make in self._makers.items()}
        if self._lacking_letters:
            self.warnings.append(
                f"the font of {self._lacking_letters[0]} lacks some letters; the .svg files and the page show them"
            )
        if self._guarded:
            self.warnings.append(
                f"in the tables, {quoted(self._guarded[0])} and any such text got a leading ', so that no spreadsheet "
                "runs it as a formula"
            )
        return made

    def html(self) -> str:
        """The page. It has no script, and asks for nothing beside itself."""
        holders: dict[str, list[str]] = {}
        for name, holds in self.files.items():
            holders.setdefault(holds, []).append(name)
        files = "".join(f"<li>{', '.join(map(_link, names))}: {escape(holds)}</li>" for holds, names in holders.items())
        headings = enumerate([*self._headings, "Files"])
        return "\n".join(
            [
                '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
                '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; img-src data:; '
                "style-src 'unsafe-inline'\">",
                f'<meta name="viewport" content="width=device-width, initial-scale=1">{_GENERATOR}',
                f"<title>{escape(self.title)}</title><style>{_STYLE}</style></head><body><h1>{escape(self.title)}</h1>",
                "<nav>" + " ".join(f'<a href="#part-{at}">{escape(text)}</a>' for at, text in headings) + "</nav>",
                _list(self.headlines),
                *(block if isinstance(block, str) else block() for block in self._blocks),
                f'<h2 id="part-{len(self._headings)}">Files</h2><ul>{files}</ul></body></html>\n',
            ]
        )

    def _as_csv(self, frame: pd.DataFrame) -> bytes:
        """A report goes to colleagues, so formulas are guarded as in the page's downloads, which sheets undo."""

        def guarded(cell: object) -> object:
            if not (isinstance(cell, str) and _FORMULA.match(cell)):
                return cell
            self._guarded += [] if self._guarded else [cell]
            return f"'{cell}"

        frame = frame.copy(deep=False)
        for at in np.flatnonzero([dtype.kind == "O" for dtype in frame.dtypes]):
            frame.isetitem(at, frame.iloc[:, at].map(guarded))
        text = frame.rename(columns=guarded).to_csv(index=False, lineterminator="\n")
        return text.encode(errors="backslashreplace")


def files_of(page: str) -> list[str]:
    """The files that a report's page lists; none for any other page."""
    return sorted(set(re.findall(r'<a href="([a-z_]+\.[a-z]+)">', page))) if _GENERATOR in page else []


def in_short(cell: object) -> str:
    """A cell for a reader: a number has three digits, or all before its point."""
    if isinstance(cell, int | np.integer):
        return f"{cell:,}"
    if not isinstance(cell, float | np.floating) or np.isnan(cell):
        return cell_text(cell)
    size = abs(float(cell))
    return f"{cell:,.0f}" if 999 <= size < 1e15 else f"{cell:.1e}" if 0 < size < 1e-3 else f"{cell:.3g}"


def p_in_words(p: float) -> str:
    """As in "p = 0.03". The smallest have run out of digits."""
    return "p < 1e-300" if p < 1e-300 else f"p = {p:.2g}"


def _list(lines: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"


def _link(name: str) -> str:
    return f'<a href="{name}">{name}</a>'
