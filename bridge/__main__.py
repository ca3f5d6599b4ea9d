"""Starts a command, so that Ctrl-C has its exit status even while the command is still loading."""

import atexit
import gc
import importlib
import sys


def launch(module: str, name: str) -> None:
    atexit.register(gc.freeze)  # the last collections would take a tenth of a short command
    try:
        importlib.import_module(module).main(prog_name=name)
    except KeyboardInterrupt:
        print("Error: interrupted", file=sys.stderr)
        sys.exit(3)


def main() -> None:
    if sys.argv[1:2] in (["ask"], ["tell"]):
        gc.disable()  # these mostly import, which leaves nothing to collect
    launch("bridge.cli", "nsocore")


if __name__ == "__main__":
    main()
