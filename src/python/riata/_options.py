"""Keywords, checked against the command's own definitions of its flags."""

from __future__ import annotations

import difflib
import inspect
import numbers
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from . import _native, _tables
from ._errors import RiataError

Function = TypeVar("Function", bound=Callable[..., Any])

# A flag, its values, and whether they came as a list.
Keyword = tuple[str, list[object], bool]


class Options:
    """The options that one function takes."""

    def __init__(self, function: str) -> None:
        self.function = function
        self.known = {option["keyword"]: option for option in _native.describe(function)}

    def encode(self, given: Mapping[str, Any]) -> list[Keyword]:
        """Turns the values into the text that a command line would have, and tables into Arrow."""
        keywords: list[Keyword] = []
        for name, value in given.items():
            option = self._find(name)
            if value is None:
                continue
            if _is_bool(value) and not option["is_table"]:
                # As on the command line, `maf` alone has a value of its own.
                keywords += [(option["flag"], [], False)] if value else []
            elif option["is_switch"]:
                raise TypeError(f"`{name}` takes True or False, not {value!r}")
            else:
                keywords.append(_encode(name, value, option))
        return keywords

    def _find(self, name: str) -> _native.Description:
        option = self.known.get("lambda_" if name == "lambda" else name)
        if option is None:
            close = difflib.get_close_matches(name, self.known, n=1)
            hint = f"; did you mean '{close[0]}'?" if close else ""
            raise TypeError(f"riata has no option '{name}' for {self.function}{hint}")
        return option

    def documenting(self, function: Function) -> Function:
        """Lists the options in the signature and the docstring, for `help` and for completion."""
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        listed = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=_default(option))
            for name, option in self.known.items()
            if name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=own + listed)  # type: ignore[attr-defined]
        entries = "\n".join(_entry(option) for option in self.known.values())
        function.__doc__ = f"{inspect.getdoc(function)}\n\nKeyword Args:\n{entries}"
        return function


def _default(option: _native.Description) -> object:
    text = option["default"]
    if option["is_switch"] or text is None:
        return False if option["is_switch"] else None
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _entry(option: _native.Description) -> str:
    text = f"{option['keyword']}: {option['help']}."
    if option["choices"]:
        text += f" One of {', '.join(option['choices'])}."
    if option["is_table"]:
        text += " A path or a data frame."
    return textwrap.fill(text, 100, initial_indent=" " * 4, subsequent_indent=" " * 8)


def as_typed(path: str | bytes | os.PathLike[Any]) -> str:
    """The text that a shell would pass on, with `~/` for the home folder."""
    text = os.fsdecode(path)
    return os.path.expanduser(text) if text.startswith("~/") else text


def _is_bool(value: object) -> bool:
    return isinstance(value, bool) or type(value).__name__ in ("bool", "bool_")


def _encode(name: str, value: Any, option: _native.Description) -> Keyword:
    def one(item: object) -> object:
        if option["is_table"] and _tables.is_table(item):
            # With the IDs for its index, a mask would pass for a list of everyone.
            if option["takes_several"] and str(getattr(item, "dtype", "")).lower().startswith(
                "bool"
            ):
                raise TypeError(f"`{name}` takes the IDs themselves, not a mask")
            return _tables.to_arrow(item)
        if isinstance(item, str | bytes | os.PathLike):
            return as_typed(item)
        if isinstance(item, numbers.Real) and not option["is_table"]:
            return str(item) if isinstance(item, numbers.Integral) else repr(float(item))
        expected = "a path or a data frame" if option["is_table"] else "text, a path or a number"
        raise TypeError(f"`{name}` takes {expected}, not {type(item).__name__}")

    is_single = isinstance(value, str | bytes) or not isinstance(value, Iterable)
    if is_single or getattr(value, "ndim", 1) > 1 or option["is_table"] and _tables.is_table(value):
        return option["flag"], [one(value)], False
    values = [one(item) for item in value]
    if not option["takes_several"]:
        raise TypeError(f"`{name}` takes one value, not a {type(value).__name__}")
    if not values:
        raise RiataError(f"`{name}` is empty; give at least one value, or leave it out", [name])
    return option["flag"], values, True
