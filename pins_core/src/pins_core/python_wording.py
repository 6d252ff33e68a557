"""Messages name flags and commands. A Python user reads keywords and functions in their place."""

import re
import shlex
from contextlib import suppress
from typing import Any, Literal, get_args, get_origin

from pins_core import keywords
from pins_core.hooks import KINDS
from pins_core.registry import installed

_FUNCTIONS = {
    "run": "partition_function",
    "table": "partition_table",
    "ratio": "isotope_ratios",
    "check": "check_surface",
    "zpe": "zero_point",
    "resume": "resume",
    "plot": "Result.plot",
}
_RENAMED = {"surface": "potential", "compare": "compare", "column": "column"}  # of no job
_WORD = r'"[^"\n]*"|[^\s,;`()"]*[^\s,;`()".:]'
_FLAG = re.compile(
    rf"(?<![^\s(`])(?:-T|--[a-z]+(?:-[a-z]+)*)(?![\w=/-]|\.\w)((?: (?!-[-T])(?:{_WORD}))*)"
)
_RESUME = re.compile(r"(?:(?<=To go on: )|(?<=`))pins resume ([^`]+?)( --max-calls N)?(?=`|$)")
_COMMAND = re.compile(rf"`pins ({'|'.join(_FUNCTIONS)})`")
_NUMBER = re.compile(r"\d+(\.\d+)?(e[-+]?\d+)?|N")


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in _choices(part)]


def _is_value(name: str, word: str) -> bool:
    """As against the next word of the sentence."""
    choices = _choices(keywords.Table.__annotations__.get(name))
    choices += installed().names(name) if name in KINDS else []
    return word in choices or bool(re.search(r'[\d"/:]|^[A-Z]+$', word))


def _as_keyword(found: re.Match[str]) -> str:
    flag, words = found[0].removesuffix(found[1]), re.findall(_WORD, found[1])
    name = flag.lstrip("-").replace("-", "_")
    known = {*keywords.Table.__annotations__, *installed().names("option"), *_RENAMED}
    if name not in known:
        return found[0]
    values: list[str] = []
    while words and _is_value(name, words[0]) and (not values or name in ("T", "isotopologue")):
        values.append(words.pop(0))
    typed = [x if _NUMBER.fullmatch(x) or x[0] == '"' else f'"{x}"' for x in values]
    typed += ["True"] * (name == "overwrite")
    name, rest = _RENAMED.get(name, name), "".join(f" {word}" for word in words)
    if not typed:
        is_quoted = found.string[: found.start()].endswith("`")
        return (name if is_quoted else f"`{name}`") + rest
    return f"{name}={typed[0] if len(typed) == 1 else '[' + ', '.join(typed) + ']'}{rest}"


def _as_resume(found: re.Match[str]) -> str:
    with suppress(ValueError):
        (folder,) = shlex.split(found[1])
        return f"resume({folder!r}{', max_calls=N' * bool(found[2])})"
    return found[0]


def in_python(text: str) -> str:
    text = _RESUME.sub(_as_resume, text)
    text = _COMMAND.sub(lambda found: f"`{_FUNCTIONS[found[1]]}()`", text)
    return _FLAG.sub(_as_keyword, text)
