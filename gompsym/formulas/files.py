"""Reading text as people save it, and writing it so that no reader sees half a file."""

import codecs
import os
import re
import tomllib
import uuid
from pathlib import Path
from typing import Any

from gompsym.errors import InputError

FORMAT = 1
"""The version of family files, claims files and checkpoints."""
MAX_BYTES = 1_000_000

_TOKEN = re.compile(
    r"""(?P<quoted>"{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\n]*)"""
    r"|(?P<word>[\w-]+)(?P<equals>[ \t\xa0]*=)?|\xa0",
    re.DOTALL,
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> bytes:
    """Return a file's bytes, or raise an InputError that says why not."""
    try:
        with open(path, "rb") as file:
            raw = file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(raw) > limit:
        raise InputError(f"{path}: the file is past the limit of {limit:,} bytes.")
    return raw


def decode(raw: bytes, where: str, fallback: str | None = "cp1252") -> str:
    """Return the text, with plain line ends: UTF-8, UTF-16, UTF-32 with a mark, else in the `fallback` encoding."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:200]:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    for name in filter(None, (encoding, fallback if encoding == "utf-8-sig" else None)):
        try:
            return raw.decode(name).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError as error:
            line = raw.count(b"\n", 0, error.start) + 1
    raise InputError(
        f"{where}, line {line}: this is not text in an encoding that can be told. Save it as UTF-8."
    )


def read_text(path: str | os.PathLike[str], limit: int = MAX_BYTES) -> str:
    """Return a file's text, whatever its byte-order mark and line ends. A code page is not guessed at."""
    return decode(read_bytes(path, limit), str(path), fallback=None)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a TOML file's tables, once its `format` is known to be one that this release reads."""
    text = _TOKEN.sub(_as_toml, read_text(path))
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.{_toml_hint(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: not valid TOML: it is nested too deeply, or a number is too long."
        ) from None
    version = tables.get("format", FORMAT)
    if version != FORMAT or isinstance(version, bool):
        raise InputError(
            f"{path}: format is {version!r}, and this release reads format {FORMAT}. Upgrade gompsym."
        )
    return tables


def _as_toml(token: re.Match[str]) -> str:
    """Mend what people type and TOML 1.0 refuses: a Greek key with no quotes, and a pasted no-break space."""
    if token["word"] and not token["word"].isascii() and token["equals"]:
        return f'"{token["word"]}" ='
    return token.group() if token["quoted"] else token.group().replace("\xa0", " ")


def _toml_hint(text: str, message: str) -> str:
    if any(quote in text for quote in "“”‘’"):
        return ' Use straight quotes (").'
    return " Formulas and intervals go in quotes." if "Invalid value" in message else ""


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file in one step, so that a failure or a kill leaves the earlier one whole."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}.") from None
