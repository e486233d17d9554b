"""Names in backticks. formulaic confuses some of them, so it is only ever shown plain ones."""

import keyword
import re

# Text in quotation marks is passed over.
_QUOTED = re.compile(r"""'[^'`]*'|"[^"`]*"|`([^`]+)`""")
_STAND_IN = re.compile(r"_quoted_\d+_")


def written(name: object) -> str:
    """A column's name as a formula must spell it.

    >>> written("wage"), written("log wage"), written("class")
    ('wage', '`log wage`', '`class`')
    """
    text = str(name)
    return text if text.isidentifier() and not keyword.iskeyword(text) else f"`{text}`"


def hidden(text: str) -> tuple[str, dict[str, str]]:
    """The text with a plain stand-in for each quoted name, and what each stands for."""
    stand_ins: dict[str, str] = {}

    def hide(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        return stand_ins.setdefault(match[1], f"_quoted_{len(stand_ins)}_")

    return _QUOTED.sub(hide, text), {plain: name for name, plain in stand_ins.items()}


def shown(text: str, names: dict[str, str]) -> str:
    """The text with each quoted name back in place of its stand-in."""
    return _STAND_IN.sub(lambda m: f"`{names[m[0]]}`" if m[0] in names else m[0], text)
