"""What Python can do, and gets to hear, while a fit runs."""

import io
import logging
import multiprocessing
import os
import re
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import FILES, SHORT, command

import riata

pytestmark = pytest.mark.usefixtures("cohort")

Y1 = {**FILES, **SHORT, "pheno_name": "y1"}

# A shell starts a background job with Ctrl-C ignored, and the tests of it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


class Terminal(io.StringIO):
    """Standard error, as a screen that calls `on_write`."""

    def __init__(self, on_write=lambda: None):
        super().__init__()
        self.on_write = on_write

    def isatty(self):
        return True

    def write(self, text):
        self.on_write()
        return super().write(text)


def test_the_log_goes_to_logging_and_warnings_to_warnings(caplog, capfd):
    Path("nobody").write_text("absent\n")
    with caplog.at_level(logging.INFO, "riata"), pytest.warns(riata.RiataWarning) as caught:
        model = riata.fit(**Y1, exclude="nobody", threads=2)
    assert [str(warning.message) for warning in caught] == model.warnings
    assert "`exclude`" in model.warnings[0]
    assert caught[0].filename == __file__
    assert "Threads: 2, from `threads`" in caplog.text
    assert "Done in" in caplog.text
    assert capfd.readouterr() == ("", "")


def test_a_terminal_shows_a_bar_unless_the_fit_is_quiet(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    riata.fit(**Y1, quiet=True)
    assert sys.stderr.getvalue() == ""
    riata.fit(**Y1)
    assert re.search(r"1/\d+, y1: 0 variants", sys.stderr.getvalue())


def test_other_threads_run_during_a_fit():
    """The table comes through a pipe from another thread, which needs the GIL to write it."""
    os.mkfifo("pipe")
    table = Path("c.pheno").read_bytes()
    writer = threading.Timer(0.2, Path("pipe").write_bytes, [table])
    writer.start()
    assert riata.fit(**Y1 | {"pheno": "pipe"}).path == riata.fit(**Y1).path
    writer.join()


def test_fits_may_run_side_by_side_and_after_a_fork():
    expected = riata.fit(**Y1, out="out").coefficients
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda _: riata.fit(**Y1).coefficients, range(3))) == [expected] * 3
    riata.load("out").save("copy")
    child = multiprocessing.get_context("fork").Process(target=lambda: riata.load("out").save("c2"))
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


def test_ctrl_c_stops_a_fit_that_waits_for_its_input():
    os.mkfifo("pipe")
    stopped = threading.Event()

    def stall():
        with open("pipe", "w"):
            os.kill(os.getpid(), signal.SIGINT)
            assert stopped.wait(60)

    with ThreadPoolExecutor(1) as pool:
        stalling = pool.submit(stall)
        with pytest.raises(KeyboardInterrupt):
            riata.fit(**Y1 | {"pheno": "pipe"})
        stopped.set()
        stalling.result()


def test_ctrl_c_leaves_a_checkpoint_to_resume_from(monkeypatch):
    command("simulate --samples 2000 --variants 2000 --out large")
    long = {"bfile": "large", "pheno": "large.pheno", "pheno_name": "y1", "out": "out"}
    long |= {"n_lambda": 100_000, "max_nonzero": 1500}
    once = threading.Lock()

    def interrupt():
        if once.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(sys, "stderr", Terminal(interrupt))
    with pytest.warns(riata.RiataWarning, match="`resume=True`"), pytest.raises(KeyboardInterrupt):
        riata.fit(**long)
    assert not any("tqdm" in type(thread).__module__ for thread in threading.enumerate())
    assert Path("out/checkpoint.bin").exists()
    assert not Path("out/model.json").exists()
    with pytest.raises(riata.RiataError, match="unfinished run"):
        riata.fit(**long)
