"""The `fermfit` command, also as `python -m fermfit`."""

import signal
import sys

from . import ComputationError, _native


def main() -> int:
    """Runs the command with the arguments of this process, and returns its exit status."""
    # Python would act on Ctrl-C only once the command has returned.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # A Slurm task starts this interpreter, by the path that keeps it in its environment. With -P no
    # file of the user's folder is taken for a module.
    flags = ["-P"] if sys.version_info >= (3, 11) else []
    try:
        return _native.command(
            ["fermfit", *sys.argv[1:]], [sys.executable, *flags, "-m", "fermfit"]
        )
    except ComputationError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
