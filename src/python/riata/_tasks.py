"""Waiting for work that runs in Rust: its log, its warnings, its progress, and Ctrl-C."""

from __future__ import annotations

import importlib.util
import inspect
import logging
import os
import sys
import threading
import time
import warnings
from typing import Any, TypeVar

from . import _native
from ._errors import RiataWarning

T = TypeVar("T")

LOG = logging.getLogger("riata")

# How often Python gets to see a signal.
POLL_MILLISECONDS = 50

# How long work that has no checkpoint to save gets to stop by itself.
GRACE_SECONDS = 0.5


def finish(task: _native.Task[T], quiet: bool = True) -> T:
    """The task's result. Unless `quiet`, a terminal or a notebook shows a bar meanwhile."""
    waiter = _Waiter(task, shows_bar=not quiet and _can_show_bar())
    try:
        while not task.is_done():
            waiter.wait()
    except BaseException:
        task.cancel()
        deadline = time.monotonic() + GRACE_SECONDS
        while not task.is_done() and (waiter.is_fitting or time.monotonic() < deadline):
            waiter.wait()
        raise
    finally:
        waiter.close_bar()
    return task.result()


class _Waiter:
    def __init__(self, task: _native.Task[Any], shows_bar: bool) -> None:
        self.task = task
        self.shows_bar = shows_bar
        self.bar: Any = None
        self.is_fitting = False

    def wait(self) -> None:
        """Passes on the next message, if one comes soon."""
        match self.task.wait(POLL_MILLISECONDS):
            case ("log", text, _, _):
                LOG.info("%s", text)
            case ("warning", text, _, _):
                warnings.warn(text, RiataWarning, stacklevel=_callers_level())
            case ("fitting" | "writing" as phase, _, _, _):
                self.is_fitting = phase == "fitting"
            case ("step", text, number, total) if self.shows_bar:
                self.bar = self.bar if self.bar is not None else _new_bar(text, number, total)
                self.bar.total = total
                self.bar.set_postfix_str(text, refresh=False)
                self.bar.update(number - self.bar.n)

    def close_bar(self) -> None:
        if self.bar is not None:
            self.bar.close()


def _in_notebook() -> bool:
    return "ipykernel" in sys.modules


def _can_show_bar() -> bool:
    return _in_notebook() or sys.stderr is not None and sys.stderr.isatty()


def _new_bar(text: str, number: int, total: int) -> Any:
    has_widgets = _in_notebook() and importlib.util.find_spec("ipywidgets") is not None
    tqdm = importlib.import_module("tqdm.notebook" if has_widgets else "tqdm.std").tqdm
    # Ctrl-C during a redraw leaves tqdm's lock held, and its monitor thread would wait for ever.
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    # Later steps take far longer than the first, so an estimate of the time left would mislead.
    layout = "{elapsed} |{bar}| {n}/{total}{postfix}"
    return bar(
        initial=number, total=total, postfix=text, leave=False, miniters=0, bar_format=layout
    )


def _callers_level() -> int:
    """The `stacklevel` of the first frame outside this package."""
    package, frame, level = os.path.dirname(__file__), inspect.currentframe(), 0
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == package:
        frame, level = frame.f_back, level + 1
    return level
