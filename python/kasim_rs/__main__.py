"""The `kasim-rs` command."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's own handler would hold Ctrl-C back until the command returned.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command_line(["kasim-rs", *sys.argv[1:]] if sys.argv[0].endswith(".py") else sys.argv)


if __name__ == "__main__":
    sys.exit(main())
