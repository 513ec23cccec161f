"""Users' names as other languages can take them."""

import unicodedata
from collections.abc import Callable, Container, Sequence

from gompsym.formulas.syntax import spelling


def greek_name(letter: str) -> str:
    """Return "theta" for θ and "Gamma" for Γ; nothing for a letter that is not Greek."""
    *kind, word = unicodedata.name(unicodedata.normalize("NFKD", letter)[0], "?").split()
    word = word.lower().replace("lamda", "lambda")
    return "" if kind[:1] != ["GREEK"] else word.capitalize() if "CAPITAL" in kind else word


def in_ascii(name: str) -> str:
    """Return the name with Greek letters spelt out, accents dropped, and other letters as their numbers."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return "".join(c if c.isascii() else greek_name(c) or f"u{ord(c):x}" for c in letters)


def target_names(
    names: Sequence[str], reserved: Container[str], spell: Callable[[str], str] = spelling
) -> dict[str, str]:
    """Return each name as a target spells it, with a trailing underscore where that is taken."""
    spelt: dict[str, str] = {}
    for name in names:
        own, others = spell(name), {*names, *spelt.values()} - {name}
        while own in reserved or own in others:
            own += "_"
        spelt[name] = own
    return spelt
