"""The manual's pages, taken apart."""

import re
from functools import cache

from markdown_it import MarkdownIt

from tests.support.parts import ROOT

_PATTERNS = ("*.md", "docs/**/*.md")
PAGES = sorted(str(path.relative_to(ROOT)) for p in _PATTERNS for path in ROOT.glob(p))


def text_of(page):
    return (ROOT / page).read_text("utf-8")


@cache
def _tokens(page):
    return MarkdownIt().enable("table").parse(text_of(page))


def _inline(page):
    return [child for token in _tokens(page) for child in token.children or ()]


def blocks(page):
    """Each code block's language and text."""
    return [(t.info, t.content) for t in _tokens(page) if t.type in ("fence", "code_block")]


def commands_in(script):
    lines = re.sub(r"\s*\\\n\s*", " ", script).splitlines()
    return [command for line in lines if (command := re.sub(r"(^|\s+)#.*", "", line))]


def code_spans(page):
    return [token.content for token in _inline(page) if token.type == "code_inline"]


def links(page):
    return [link for t in _inline(page) if (link := t.attrGet("href") or t.attrGet("src"))]


def anchors(page):
    """As GitHub makes them."""
    tokens = _tokens(page)
    titles = (tokens[n + 1].content for n, t in enumerate(tokens) if t.type == "heading_open")
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
