"""A page and the blocks that lay it out. All text is escaped here, by `Markup.format`."""

import base64
import hashlib
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, Protocol

from markupsafe import Markup, escape

from reserving import __version__
from reserving.data.ledger import Finding


class Html(Protocol):
    def __html__(self) -> str: ...


Block = Html | str | None


def html(template: str, *values: Any, **named: Any) -> Markup:
    """Fill in our own markup with values that may be anyone's text."""
    return Markup(template).format(*values, **named)


def join(parts: Iterable[Any]) -> Markup:
    return Markup("").join(parts)


def render(blocks: Iterable[Block]) -> Markup:
    return join(
        escape(block) if hasattr(block, "__html__") else html("<p>{}</p>", block)
        for block in blocks
        if block
    )


def walk(blocks: Iterable[Block]) -> Iterator[Block]:
    """Every block, however deeply it is nested."""
    for block in blocks:
        yield block
        yield from walk(getattr(block, "blocks", ()))


def captioned(title: str, body: Any, note: str = "", kind: str = "") -> Markup:
    return html(
        '<figure class="{}">{}{}{}</figure>',
        kind,
        title and html("<figcaption>{}</figcaption>", title),
        body,
        note and html('<p class="note">{}</p>', note),
    )


def picture(title: str, figure: Any, *, note: str = "", vector: bool = True) -> Markup:
    """A matplotlib figure as SVG or, for one of thousands of marks, as PNG."""
    content, kind = io.BytesIO(), "svg" if vector else "png"
    undated = {"Date": None} if vector else None
    figure.savefig(content, format=kind, dpi=144, bbox_inches="tight", metadata=undated)
    data = base64.b64encode(content.getvalue()).decode()
    source = f"data:image/{'svg+xml' if vector else 'png'};base64,{data}"
    return captioned(title, html('<img alt="{}" src="{}">', title, source), note)


@dataclass(frozen=True)
class Figure:
    """One key figure, already formatted. `beside` is a second, such as its net."""

    label: str
    value: str
    detail: str = ""
    beside: str = ""


@dataclass(frozen=True)
class Figures:
    figures: Sequence[Figure]

    def __html__(self) -> str:
        item = (
            "<div><dt>{0.label}</dt><dd><b>{0.value} <small>{0.beside}</small></b>"
            "<span>{0.detail}</span></dd></div>"
        )
        return html('<dl class="figures">{}</dl>', join(html(item, f) for f in self.figures))


@dataclass(frozen=True)
class Findings:
    """Warnings and notes. `brief` keeps each to two lines on screen, and leaves examples out.

    `amounts` has each finding's money at stake, already formatted, if that is to be shown.
    """

    findings: Sequence[Finding]
    brief: bool = False
    amounts: Sequence[str] = ()

    def __html__(self) -> str:
        amounts = self.amounts or [""] * len(self.findings)
        items = join(
            html(
                '<li><b class="{}">{}</b><span>{}{}</span>{}</li>',
                each.level,
                each.level.capitalize(),
                each.message,
                html(" <small>For example: {}</small>", ", ".join(each.sample))
                if each.sample and not self.brief
                else "",
                amount and html("<em>{}</em>", amount),
            )
            for each, amount in zip(self.findings, amounts, strict=True)
        )
        return items and html('<ul class="findings{}">{}</ul>', " brief" * self.brief, items)


class Row:
    """Blocks side by side, or one under another where the window is narrow."""

    def __init__(self, *blocks: Block, kind: str = "") -> None:
        self.blocks, self.kind = blocks, kind

    def __html__(self) -> str:
        cells = join(part for block in self.blocks if (part := render([block])))
        return cells and html('<div class="row {}">{}</div>', self.kind, cells)


@dataclass(frozen=True)
class Card:
    """A question and its answer, with a link to the section of the title `more`."""

    title: str
    blocks: Sequence[Block]
    more: str = ""

    def __html__(self) -> str:
        link = self.more and html('<a href="#{}">{}</a>', anchor(self.more), self.more)
        return html(
            '<article class="card"><header><h2>{}</h2>{}</header>{}</article>',
            self.title,
            link,
            render(self.blocks),
        )


@dataclass(frozen=True)
class Fold:
    """Detail that opens on a click. It is printed only if it is open."""

    title: str
    blocks: Sequence[Block]

    def __html__(self) -> str:
        body = render(self.blocks)
        return body and html("<details><summary>{}</summary>{}</details>", self.title, body)


@dataclass(frozen=True)
class Tabs:
    """One pane at a time. Without scripts all show; in print, the first `printed` and the open."""

    panes: Mapping[str, Sequence[Block]]
    printed: int = 2

    @property
    def blocks(self) -> list[Block]:
        return [block for pane in self.panes.values() for block in pane]

    def __html__(self) -> str:
        panes = {name: body for name, pane in self.panes.items() if (body := render(pane))}
        if len(panes) < 2:
            return join(panes.values())
        return html(
            '<div class="tabs"><div class="choices">{}</div>{}</div>',
            join(html('<button type="button">{}</button>', name) for name in panes),
            join(
                html('<div class="pane{}">{}</div>', " printed" * (place < self.printed), body)
                for place, body in enumerate(panes.values())
            ),
        )


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]

    def __html__(self) -> str:
        return html(
            '<section id="{}"><h2>{}</h2>{}</section>',
            anchor(self.title),
            self.title,
            render(self.blocks),
        )


@dataclass(frozen=True)
class Page:
    """One file that needs no other. `lead` is its first screen."""

    title: str
    subtitle: str
    lead: Sequence[Block]
    sections: Sequence[Section | None]
    footer: str = ""

    def render(self) -> str:
        template, style, script = (
            files(__package__).joinpath(f"page.{kind}").read_text(encoding="utf-8")
            for kind in ("html", "css", "js")
        )
        sections = [each for each in self.sections if each]
        link = '<a href="#{}">{}</a>'
        return str(
            html(
                template,
                page=self,
                style=Markup(style),
                script=Markup(script),
                # The browser runs this script and no other, and fetches nothing.
                digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
                links=join(html(link, anchor(each.title), each.title) for each in sections),
                lead=render(self.lead),
                sections=render(sections),
                version=__version__,
            )
        )

    def write(self, path: str | Path) -> None:
        Path(path).write_text(self.render(), encoding="utf-8", errors="replace")


def anchor(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower())
