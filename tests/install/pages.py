"""The manual's pages: their examples, links and headings."""

import functools
import re
import textwrap
from pathlib import Path

from markdown_it import MarkdownIt

CHECKOUT = Path(__file__).parents[2]

NOT_RUN = {
    r"make |tox ": "CI is made of them.",
    r"python3 -m venv |\S*pip install ": "test_installs.py and tools/compat do the same with uv.",
    r"useradd |install -D |cp etc/systemd/|sudo ": "They change the machine.",
}
"""The commands that no test takes from a page, by how they begin, and why."""


class Page:
    def __init__(self, name):
        self.name, self.path = name, CHECKOUT / name
        self.text = self.path.read_text()

    def examples(self, language):
        return [text for found, text in self.blocks if found == language]

    @property
    def commands(self):
        """One for each prompt. A line that ends in a backslash goes on in the next."""
        return re.findall(r"(?m)^\$ ((?:.*\\\n)*.*)", "".join(self.examples("console")))

    @property
    def commands_to_run(self):
        return [one for one in self.commands if not re.match("|".join(NOT_RUN), one)]


class Markdown(Page):
    @functools.cached_property
    def _tokens(self):
        return MarkdownIt().enable("table").parse(self.text)

    def _inline(self, *types):
        return [one for block in self._tokens for one in block.children or () if one.type in types]

    @property
    def blocks(self):
        return [
            (one.info, one.content) for one in self._tokens if one.type in ("fence", "code_block")
        ]

    @property
    def code_spans(self):
        return [one.content for one in self._inline("code_inline")]

    @property
    def links(self):
        return [
            one.attrGet("href") or one.attrGet("src") for one in self._inline("link_open", "image")
        ]

    def headings(self, tag=r"h\d"):
        return [
            self._tokens[number + 1].content
            for number, one in enumerate(self._tokens)
            if one.type == "heading_open" and re.fullmatch(tag, one.tag)
        ]

    @property
    def anchors(self):
        return {re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in self.headings()}


class Rst(Page):
    @property
    def blocks(self):
        found = re.findall(r"(?m)(?:^\.\. code:: (\w+)|::)\n\n((?: .*\n)+)", self.text)
        return [(language, textwrap.dedent(text)) for language, text in found]

    @property
    def code_spans(self):
        return re.findall(r"``(.+?)``", self.text)

    @property
    def links(self):
        return re.findall(r"<(\S+)>`_", self.text) + re.findall(r"image:: (\S+)", self.text)


README = Rst("README.rst")
PAGES = {
    "readme": README,
    "contributing": Markdown("CONTRIBUTING.md"),
    **{path.stem: Markdown(f"docs/{path.name}") for path in sorted(CHECKOUT.glob("docs/*.md"))},
}
