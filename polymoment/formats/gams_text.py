"""The text of a GAMS file: its directives, its tokens, and where a statement ends."""

import re
from collections.abc import Iterator

from polymoment.errors import InputError
from polymoment.formats.algebra import FUNCTIONS
from polymoment.formats.tokens import NUMBER, LineError, Stream, Token, tokenize

_NAME = r"[^\W\d]\w*"
_SCIP_NAME = rf"(?:{'|'.join(FUNCTIONS)})(?=\()|{_NAME}(?:\w|\[[^\s\]]*\]|\([\w,.']*\))*"
"""SCIP writes names as they are, with their indices and their letter case."""
_OTHER_TOKENS = r"""(?P<sense>=[a-zA-Z]=)|(?P<text>"[^"]*"|'[^']*')|(?P<mark>\*\*|\.\.|\S)"""
# Listing controls, and the hooks that Convert leaves, which do nothing unless a user sets them.
_HARMLESS = re.compile(
    r"\$\s*((on|off)(listing|symxref|symlist|uellist|uelxref|digit|upper|empty|warning)|s?title"
    r"|eject|label|maxcol)\b.*|\$if set nostart \$goto \w+"
    r"|\$if not '%gams\.u\d%' == '' \$include '%gams\.u\d%'",
    re.IGNORECASE,
)
_VERSIONED = re.compile(r"\$if gamsversion \d+ (option intvarup ?= ?\d;)", re.IGNORECASE)
_DEFAULT = re.compile(r"\$if not set \w+ \$set (\w+) (\w+)", re.IGNORECASE)
_DECLARATION = re.compile(r"(variable|equation)s?")
_KEYWORD = re.compile(
    r"(model|option|scalar|parameter|set)s?|solve|display|table|free|positive|nonnegative|negative"
    r"|binary|integer|sos[12]|semi(cont|int)"
)


def tokens_of(text: str, *, by_scip: bool) -> Stream:
    pattern = rf"(?P<number>{NUMBER})|(?P<name>{_SCIP_NAME if by_scip else _NAME})|{_OTHER_TOKENS}"
    return Stream(tokenize(_code_lines(text), re.compile(pattern)))


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    is_text, defaults = False, dict[str, str]()
    for number, line in enumerate(text.split("\n"), 1):
        directive = " ".join(line.split())
        if line.lower().startswith(("$ontext", "$offtext")):
            is_text = line.lower().startswith("$ontext")
        elif is_text or line.startswith("*"):
            continue
        elif not directive.startswith("$"):
            yield number, re.sub(r"%(\w+)%", lambda m: defaults.get(m[1].lower(), m[0]), line)
        elif found := _VERSIONED.fullmatch(directive):
            yield number, found[1]
        elif found := _DEFAULT.fullmatch(directive):
            defaults.setdefault(found[1].lower(), found[2])
        elif not _HARMLESS.fullmatch(directive):
            raise LineError(f"line {number}: {unsupported('the directive ' + line.split()[0])}")


def unsupported(feature: str) -> InputError:
    return InputError(
        f"{feature} is not supported; write the model as scalar GAMS, with GAMS Convert"
    )


def is_ended(stream: Stream) -> bool:
    """GAMS needs no semicolon before a keyword. Programs write such words as names too, but alone
    on a line or with a comma.
    """
    token, following = stream.peek(), stream.peek(1)
    if not stream or token.text == ";":
        return True
    if token.line == stream.last().line or stream.last().text == ",":
        return False
    if _DECLARATION.fullmatch(stream.last().key):
        return False
    is_alone = following.line != token.line and not _DECLARATION.fullmatch(token.key)
    is_keyword = bool(_KEYWORD.fullmatch(token.key) or _DECLARATION.fullmatch(token.key))
    return is_keyword and following.kind == "name" and not is_alone


def skip(stream: Stream) -> None:
    """The rest of a statement that is no part of the problem. It must swallow no other."""
    while not is_ended(stream):
        token = stream.next()
        if token.text in ("=", "..") or token.key == "solve" or _DECLARATION.fullmatch(token.key):
            raise runs_on(token)


def runs_on(token: Token) -> LineError:
    return LineError(
        f"line {token.line}: the statement before this one runs into it; end it with ;"
    )


def options(stream: Stream) -> Iterator[tuple[str, str]]:
    """Each name, with its value if it has one. They stand apart by commas or lines."""
    while not is_ended(stream):
        name, value = stream.take("name", "an option"), ""
        if stream.peek().text in (".", ".."):
            raise runs_on(name)
        if stream.accept("="):
            while stream.accept("+", "-", "%"):
                pass
            value = stream.next().key
            stream.accept("%")
        while stream.accept(":"):  # how to display it
            stream.take("number", "a number")
        yield name.key, value
        if not (stream.accept(",") or is_ended(stream) or stream.peek().line > stream.last().line):
            raise runs_on(stream.peek())


def names(stream: Stream, end: str = ";") -> Iterator[Token]:
    """Names apart by commas or lines. What follows a name on its line describes it."""
    while not is_ended(stream) and stream.peek().text != end:
        name = stream.take("name", "a name")
        if stream.peek().text in ("(", "/") and stream.peek().text != end:
            raise unsupported(f"{name.text}{stream.peek().text}, an index or a table of data,")
        yield name
        while stream.peek().line == name.line and stream.peek().kind in ("text", "name", "number"):
            stream.next()
        stream.accept(",")
