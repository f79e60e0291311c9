"""Reads configuration files as people save them. It imports nothing that eventlet must patch."""

import codecs
import difflib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from storagemig.errors import StartupError

MAX_BYTES = 1 << 20
Sections = dict[str, dict[str, list[str]]]


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise StartupError(f"Cannot read {path}: {error.strerror}.") from error
    if len(raw) > MAX_BYTES:
        raise StartupError(f"{path} is larger than {MAX_BYTES} bytes.")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise StartupError(f"{path}, line {line}, is not UTF-8; save it as UTF-8.") from error
    if "\0" in text:
        raise StartupError(f"{path} is not UTF-8 text; save it as UTF-8.")
    return text


def unquoted(value: str) -> str:
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return value[1:-1] if is_quoted else value


def read_sections(paths: Sequence[Path]) -> Sections:
    """Merge the files' values, with section and option names in lower case."""
    sections: Sections = {}
    for path in paths:
        section = None
        for number, padded in enumerate(read_text(path).splitlines(), 1):
            line = padded.strip()
            if not line or line[0] in "#;":
                continue
            if line[0] == "[" and line[-1] == "]":
                name = line[1:-1].strip().lower()
                section = sections.setdefault("DEFAULT" if name == "default" else name, {})
                continue
            if re.match(r"\[[^\]]*\]\s*[#;]", line):
                raise StartupError(f"{path}, line {number}: a comment needs a line of its own.")
            key, equals, value = line.partition("=")
            if not equals or not key.strip():
                raise StartupError(f"{path}, line {number}: expected [section] or name = value.")
            if section is None:
                raise StartupError(
                    f"{path}, line {number}: {key.strip()} comes before any [section]."
                )
            section.setdefault(key.strip().lower(), []).append(value.strip())
    return sections


def hint(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word, list(known), n=1)
    return f"; did you mean {close[0]}" if close else ""
