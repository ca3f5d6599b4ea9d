"""Starts a command, so that Ctrl-C has its exit status even while the command is still loading."""

import importlib
import sys


def launch(module: str, name: str) -> None:
    try:
        importlib.import_module(module).main(prog_name=name)
    except KeyboardInterrupt:
        print("Error: interrupted", file=sys.stderr)
        sys.exit(3)


def main() -> None:
    launch("bridge.cli", "nsocore")


if __name__ == "__main__":
    main()
