"""The run-time code of the targets, from which a generated file gets just what it uses."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path


@cache
def runtime_text(name: str) -> str:
    """Return a file of the runtime folder."""
    return (Path(__file__).parent / "runtime" / name).read_text(encoding="utf-8").strip()


@cache
def paragraphs(files: tuple[str, ...], definition: str) -> dict[str, str]:
    """Return the paragraph that defines each name. `definition` is a pattern whose one group is the name."""
    texts = (text for file in files for text in runtime_text(file).split("\n\n"))
    return {name: text for text in texts for name in re.findall(definition, text, re.MULTILINE)}


def needed(library: Mapping[str, str], code: str, use: str) -> list[str]:
    """Return, in the library's order, the definitions that the code uses, directly or through each other."""
    found, waiting = set[str](), [code]
    while waiting:
        for name in set(re.findall(use, waiting.pop())) & library.keys():
            if library[name] not in found:
                found.add(library[name])
                waiting.append(library[name])
    return [text for text in dict.fromkeys(library.values()) if text in found]
