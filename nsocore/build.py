"""`python -m nsocore.build` compiles what this install lacks, into the cache.

With a folder it puts all entries there, for every processor of this platform, as a wheel has them.
"""

import sys
from pathlib import Path

from . import methods
from .machine import cache
from .machine.jit import ENTRIES, Kernel
from .machine.processors import Processor, this_processor, variants


def _missing(processors: list[Processor], *folders: Path | None) -> list[Kernel]:
    def is_there(key: str) -> bool:
        return any(cache.read_shared(folder, key) for folder in folders)

    return [entry for entry in ENTRIES if not all(is_there(p.key(entry)) for p in processors)]


def main(arguments: list[str]) -> str | None:
    if len(arguments) > 1 or any(word.startswith("-") for word in arguments):
        return f"usage: python -m nsocore.build [FOLDER]\n\n{__doc__}"
    methods.every_method()  # which imports all entries
    if not ENTRIES:
        return "nothing is compiled while NUMBA_DISABLE_JIT is set"
    if arguments:
        (folder := Path(arguments[0])).mkdir(parents=True, exist_ok=True)
        processors, folders = variants(), [folder]
    elif cached := cache.cache_folder():
        processors, folders = [this_processor()], [cached, cache.SHIPPED]
    else:
        return "no folder for the cache can be written: set NSOCORE_CACHE_DIR"
    if entries := _missing(processors, *folders):
        from .machine.compiler.building import build

        print(f"nsocore: compiling {len(entries)} of {len(ENTRIES)} entries", file=sys.stderr)
        build(entries, processors, folders[0])
    if _missing(processors, *folders):
        return f"cannot write to {folders[0]}"
    print("Every kind of solve is compiled.")
    return None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
