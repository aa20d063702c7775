"""The package's messages, worded for the command line or for Python.

A message is written once, with flags. To find those flags again in the finished text, and not in a
user's path or label, the text is matched against the string literals of the package's own source. Only
the fixed parts of a literal are reworded. Whatever an f-string filled in stays as it is.
"""

import ast
import functools
import json
import re
from collections.abc import Iterator
from pathlib import Path

# Stands for a value that an f-string fills in.
_HOLE = "\0"
_FLAG = r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)"
_MENTIONS_THE_COMMAND_LINE = re.compile(f"{_FLAG}|`har-dl ")
_NUMBER = re.compile(r"[0-9.]+")

_ARGUMENTS = {"unit": "units", "set": "settings"}
_SWITCHES = {"drop-duplicates", "keep-null", "replace-classes", "unfamiliar"}
_COMMANDS = {
    "`har-dl prepare`": "`har_dl.write_store`",
    "`har-dl inspect --plot`": "`har_dl.plot_recording`",
    "`har-dl list`": "`har_dl.available()`",
}
# The words that are a flag's value when they follow it, and not the rest of the sentence.
_TEXT_VALUES = (
    "holdout|temporal|cpu|cuda|apple|android|s|point|comma|day-first|month-first|learned|other|MODULE:CLASS"
)
_PHRASE = re.compile(
    rf"""{_FLAG}(?:
        [ ](?P<quote>'?)(?P<key>[\w.\0]+)=(?P<value>\.\.\.|[\w\0]+(?:[,.][\w]+)*)(?P=quote)
        |[ ](?P<names>\w+(?:,\w+)+)
        |[ ](?P<text>{_TEXT_VALUES})\b
        |[ ](?P<bare>N\b|'\0'|\0)
    )?""",
    re.VERBOSE,
)
# The one message that is filled in with flags.
_UNUSED_FLAGS = re.compile(r"(?<=^Not used, because this data is not read from tables: )[a-z, -]+(?=\.$)")


def for_python(message: str) -> str:
    """`message` with each flag replaced by the argument that does the same."""
    if not _MENTIONS_THE_COMMAND_LINE.search(message):
        return message
    for flags, arguments in _literals():
        message = _replaced(message, flags, arguments)
    return _UNUSED_FLAGS.sub(lambda found: with_arguments(found[0]), message)


def for_command_line(message: str) -> str:
    """The way back, for a message that a Python program stored."""
    if "=" not in message or "`" not in message:
        return message
    for flags, arguments in _literals():
        message = _replaced(message, arguments, flags)
    return message


def with_arguments(literal: str) -> str:
    """Reword every flag. For the package's own text only."""
    for command, function in _COMMANDS.items():
        literal = literal.replace(command, function)
    return _PHRASE.sub(_as_argument, literal)


def _as_argument(phrase: re.Match[str]) -> str:
    flag = phrase[1]
    if key := phrase["key"]:
        bare = flag == "set" and (phrase["value"] == _HOLE or _NUMBER.fullmatch(phrase["value"]))
        value = f'{{"{key}": {phrase["value"]}}}' if bare else f'{{"{key}": "{phrase["value"]}"}}'
    elif phrase["names"]:
        value = json.dumps(phrase["names"].split(","))
    elif text := phrase["text"] or (flag == "time-unit" and phrase["bare"]):
        value = f'"{text}"'
    else:
        value = phrase["bare"] or ("True" if flag in _SWITCHES else "")
    return f"`{_ARGUMENTS.get(flag, flag.replace('-', '_'))}={value}`"


def _replaced(message: str, old: str, new: str) -> str:
    """Where `message` holds the literal `old`, put `new` with the same values filled in."""
    before, after = old.split(_HOLE), new.split(_HOLE)
    if not all(part in message for part in before):
        return message

    def filled(found: re.Match[str]) -> str:
        return "".join(part + value for part, value in zip(after, [*found.groups(), ""], strict=True))

    # A value at the very end has no fixed text to stop it, so it is one word.
    last = "(.*?)" if before[-1] else r"([^\s.,]*)"
    pattern = "(.*?)".join(map(re.escape, before[:-1])) + (last if before[:-1] else "")
    return re.sub(pattern + re.escape(before[-1]), filled, message, flags=re.DOTALL)


@functools.cache
def _literals() -> list[tuple[str, str]]:
    """Each literal that names a flag, and its Python form. The longest come first, as they hold others."""
    package = Path(__file__).parent
    found: set[str] = set()
    for file in package.rglob("*.py"):
        if file.relative_to(package).parts[0] not in ("cli", Path(__file__).name):
            source = file.read_text(encoding="utf-8")
            if _MENTIONS_THE_COMMAND_LINE.search(source):
                found.update(_strings_in(ast.parse(source)))
    # A flag with no words around it could be anyone's text, and pip's flags are not ours.
    ours = [
        text
        for text in found
        if _MENTIONS_THE_COMMAND_LINE.search(text)
        and re.search("[A-Za-z]", _PHRASE.sub("", text))
        and "pip install" not in text
    ]
    return [(text, with_arguments(text)) for text in sorted(ours, key=lambda text: (-len(text), text))]


def _strings_in(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # a docstring
    inner = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.JoinedStr):
        parts = (str(each.value) if isinstance(each, ast.Constant) else _HOLE for each in node.values)
        yield "".join(parts).lstrip(_HOLE)
        inner = [each for each in inner if not isinstance(each, ast.Constant)]
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    for each in inner:
        yield from _strings_in(each)
