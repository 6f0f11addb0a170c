"""The one place where a user's file becomes text."""

from __future__ import annotations

import codecs
import contextlib
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from stochinvest.core import limits
from stochinvest.core.errors import InputError, did_you_mean, error
from stochinvest.core.inputs import note_inputs

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_SAVE_AS_UTF8 = 'save the file as UTF-8 (in Excel: "CSV UTF-8")'
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_UTF8_WORD = re.compile(rb"(?<![\x80-\xff])(?:\xc3[\x80-\xbf]|\xe2[\x80-\xbf]{2})")

_TOML_COMMENT = re.compile(rb"""^((?:[^#"'\r\n]|"[^"\r\n]*"|'[^'\r\n]*')*)#[^\r\n]*""", re.MULTILINE)
_TOML_STRING_OR_HARD_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\u00a0""")

_LETTER = "[A-Za-zÀ-ÖØ-öø-ÿ]"
# What other code pages look like when read as Windows-1252, and Western European text does not.
_NOT_WESTERN = re.compile(
    rf"""(?=[^\x00-\x7f])(?:
      [\ufffd¤¦¨¯¸ƒˆ˜Ÿ‡‹]                                      # unassigned, or hardly ever typed
    | [À-ÿ]{{4}} | (?<!{_LETTER})[À-ÿ]{{2,3}}(?!{_LETTER})     # Cyrillic, Greek, Hebrew, Arabic
    | [¡-¬®-¿×÷]{{2}}[¡-ÿ] | [À-ÿ][¡-©¬¯±µ¶¹¼-¿]               # two-byte East Asian characters
    | (?<={_LETTER})[¡-©«¬®-±³¶¹-¿‚„†‰›‘“”](?={_LETTER})       # a sign inside a word
    | [£¥³¹¼½¾‚†](?=[a-zà-öø-ÿ]{{2}}) | (?<=[a-z])[ŠŽŒ‚„†]     # or at its start or end
    )""",
    re.VERBOSE,
)


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, whatever its encoding, with "\\n" for every line end."""
    text = _decode(read_bytes(path, limit), path)
    # Joined files carry marks in the middle; DOS programs end with Ctrl-Z.
    text = _with_newlines(text).replace("\ufeff", "").rstrip("\x1a")
    if control := _CONTROL.search(text):
        raise error(
            f"this is not a text file: it holds the control character {ord(control[0]):#04x}",
            _line_after(text[: control.start()], path),
            _SAVE_AS_UTF8,
        )
    return text


def read_toml(path: Path) -> dict[str, Any]:
    """The contents of a TOML file."""
    try:
        text = read_text(path, limits.MODEL_BYTES)
    except InputError:
        # The encoding of comments does not matter.
        plain = _TOML_COMMENT.sub(rb"\1", read_bytes(path, limits.MODEL_BYTES))
        if not plain.isascii() or _CONTROL.search(plain.decode()):
            raise
        text = _with_newlines(plain.decode())
    text = without_code_fence(text)
    # Text copied from a web page or a PDF brings no-break spaces, which TOML allows only in strings.
    text = _TOML_STRING_OR_HARD_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise error("the values are nested too deeply", str(path)) from None
    except ValueError as problem:
        cause, _, where = str(problem).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        found = re.match(r"line (\d+)", where)
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1].strip()
        if not where:
            raise error("a number has too many digits", str(path)) from None
        raise error(
            f"`{excerpt(line)}` is not valid TOML: {cause[:1].lower()}{cause[1:]}",
            f"{path}, line {number}",
            _toml_hint(line),
        ) from None


def without_code_fence(text: str) -> str:
    """Text as it was before it was pasted from Markdown."""
    return re.sub(r"^```\w*$", "", text, flags=re.MULTILINE) if text.lstrip().startswith("```") else text


def read_bytes(path: Path, limit: int) -> bytes:
    """The contents of a file of at most `limit` bytes. The job at hand may not then replace it."""
    note_inputs(path)
    try:
        if path.is_dir():
            raise error("this is a folder, where a file is needed", str(path))
        if path.stat().st_size <= limit:
            content = bytearray()
            with path.open("rb") as file:
                # A pipe reports no size, so the limit is also kept while reading.
                while len(content) <= limit and (block := file.read(1 << 20)):
                    content += block
            if len(content) <= limit:
                return bytes(content)
    except FileNotFoundError:
        raise not_found(path, "file") from None
    except (OSError, ValueError) as problem:
        cause = getattr(problem, "strerror", None) or str(problem)
        raise error(f"cannot read the file: {cause.lower()}", str(path)) from None
    raise error(f"the file is larger than the limit of {limit:,} bytes", str(path))


def not_found(path: Path, kind: str) -> InputError:
    """The error for a missing path, with the most similar name beside it."""
    neighbours: list[str] = []
    with contextlib.suppress(OSError, ValueError):
        neighbours = os.listdir(path.parent)
    return error(f"there is no such {kind}", str(path), did_you_mean(path.name, neighbours))


def excerpt(text: str) -> str:
    """A user's text, short and printable enough for a message."""
    shown = "".join(c if c.isprintable() else " " for c in text[:60])
    return shown + "..." if len(text) > 60 else shown


def _decode(content: bytes, path: Path) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF-")):
        raise error(
            "this is not a text file, but a workbook, document or archive",
            str(path),
            "save it as plain text; renaming a file does not convert it",
        )
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    encoding = marked or _wide_encoding(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as problem:
        if encoding or _UTF8_WORD.search(content):
            before = content[: problem.start].decode(encoding or "utf-8", "replace")
            raise error(
                f"the file is partly {(encoding or 'utf-8').upper()} text, but the bytes here are not",
                _line_after(before, path),
                _SAVE_AS_UTF8,
            ) from None
    return _western_text(content, path)


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, told from where the zero bytes of ASCII characters fall."""
    sample = content[:4096]
    zeros = [sample[offset::4].count(0) for offset in range(4)]
    characters = len(sample) // 4
    if characters and zeros[3] == characters and zeros[2] > characters / 2:
        return "utf-32-le"
    if characters and zeros[0] == characters and zeros[1] > characters / 2:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if abs(even - odd) > len(sample) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _western_text(content: bytes, path: Path) -> str:
    """A file does not say which code page it is in. Take Windows-1252 where that reads as words."""
    text = content.decode("cp1252", "replace")
    if not _CONTROL.search(text.rstrip("\x1a")) and (odd := _NOT_WESTERN.search(text)):
        before = re.split(r'[\s,;"]', text[max(0, odd.start() - 30) : odd.start()])[-1]
        after = re.split(r'[\s,;"]', text[odd.start() : odd.start() + 30])[0]
        word = excerpt(before + after)
        raise error(
            f"cannot tell the encoding: the file is not UTF-8, and Windows-1252 gives `{word}`",
            _line_after(text[: odd.start()], path),
            _SAVE_AS_UTF8,
        )
    return text


def _with_newlines(text: str) -> str:
    # "\r\r\n" is what a CSV writer leaves in a file that Windows opened in text mode.
    for line_end in ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029"):
        text = text.replace(line_end, "\n")
    return text


def _line_after(before: str, path: Path) -> str:
    line = _with_newlines(before).count("\n") + 1
    return f"{path}, line {line}"


def _toml_hint(line: str) -> str | None:
    if re.search("[“”‘’„]", line):
        return 'use straight quotes, as in "text"'
    if re.search(r"=\s*[+-]?\d+[, ]\d", line):
        return "write numbers with a decimal point and no thousands separator, as in 1234.5"
    if "\\" in line:
        return "write a path with / or in 'single quotes'"
    if re.search(r"=\s*[^\W\d]", line):
        return 'put text in quotes, as in name = "text"; true and false are in lower case'
    return "each line has the form `name = value`, and each name stands once"
