"""The `riata` command, as the wheel installs it."""

import signal
import sys

from . import _native


def main() -> int:
    # The command answers Ctrl-C itself.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["riata", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
