"""One HTML page that holds everything, loads nothing, and keeps users' text as text."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
:root { color-scheme: light }
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff }
body { max-width: 1400px; margin: auto; padding: 0 12px 3em }
h1 { font-size: 1.6em; margin-bottom: 0 } h2 { border-bottom: 1px solid #ccd3dc; margin-top: 1.8em }
h1, h2, p, li, figcaption, dd { overflow-wrap: anywhere }
.figures { display: grid; gap: 18px; grid-template-columns: repeat(auto-fill, minmax(min(100%, 380px), 1fr)) }
.pairs { grid-template-columns: repeat(auto-fill, minmax(min(100%, 660px), 1fr)) }
figure { margin: 0; break-inside: avoid } img { width: 100%; height: auto }
figcaption { font-size: .875em; color: #46505e }
.wide { overflow-x: auto } table { border-collapse: collapse }
th, td { text-align: left; padding: 4px 14px 4px 0; border-bottom: 1px solid #e1e6ec; vertical-align: top }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 16px } dt { color: #46505e } dd { margin: 0 }
summary { cursor: pointer; margin-top: 1em } .notes { background: #fff6df; padding: 8px 8px 8px 28px }
@media (max-width: 500px) {
  table { font-size: .75em } th, td { padding-right: 6px } td:last-child { overflow-wrap: anywhere }
  h2 { font-size: 1.2em } dl { font-size: .85em }
}
"""


class Page:
    """Every method escapes what it is given."""

    def __init__(self, title: str) -> None:
        self.title, self.parts = title, [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self.parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self.parts.append(f"<p>{escape(text)}</p>")

    def notes(self, texts: Sequence[object]) -> None:
        if texts:
            self.parts.append(f'<ul class="notes">{_each("li", texts)}</ul>')

    def table(self, rows: Sequence[Sequence[object]]) -> None:
        body = "".join(f"<tr>{_each('td' if at else 'th', row)}</tr>" for at, row in enumerate(rows))
        self.parts.append(f'<div class="wide"><table>{body}</table></div>')

    def details(self, summary: str, pairs: Iterable[tuple[object, object]]) -> None:
        body = "".join(_each("dt", [name]) + _each("dd", [value]) for name, value in pairs)
        self.parts.append(f"<details open><summary>{escape(summary)}</summary><dl>{body}</dl></details>")

    def figures(self, pictures: Iterable[tuple[bytes, str, str]], wide: bool = False) -> None:
        """Each as its PNG, its title and its caption. ``wide`` ones get twice the room."""
        body = "".join(
            f'<figure><img alt="{escape(title)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
            for png, title, caption in pictures
        )
        self.parts.append(f'<div class="figures{" pairs" * wide}">{body}</div>')

    def html(self) -> str:
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; """
            """style-src 'unsafe-inline'">\n"""
            f"<title>{escape(self.title)}</title><style>{_STYLE}</style></head><body>\n"
            + "\n".join(self.parts)
            + "\n</body></html>\n"
        )


def _each(tag: str, texts: Iterable[object]) -> str:
    return "".join(f"<{tag}>{escape(str(text))}</{tag}>" for text in texts)
