"""Static libraries, with the index that linkers need. No `ar` has to be installed."""

import struct

_MAGIC = b"!<arch>\n"

Members = dict[str, tuple[bytes, list[str]]]  # by name: the object, and the symbols it defines


def _header(name: str, size: int) -> bytes:
    return f"{name:16}{0:<12}{0:<6}{0:<6}{644:<8}{size:<10}`\n".encode()


def _member(name: str, content: bytes) -> bytes:
    return _header(name, len(content)) + content + b"\n" * (len(content) % 2)


def _bsd_member(name: str, content: bytes) -> bytes:
    """The name stands before the content, which Apple's linker wants on a multiple of 8."""
    body = name.encode().ljust(20, b"\0") + content + b"\0" * (-len(content) % 8)
    return _header("#1/20", len(body)) + body


def _index(entries: list[tuple[str, int]]) -> bytes:
    table = struct.pack(f">{1 + len(entries)}I", len(entries), *(offset for _, offset in entries))
    return _member("/", table + b"".join(f"{name}\0".encode() for name, _ in entries))


def _bsd_index(entries: list[tuple[str, int]]) -> bytes:
    table, names = b"", b""
    for name, offset in sorted(entries):
        table, names = table + struct.pack("<2I", len(names), offset), names + f"_{name}\0".encode()
    names += b"\0" * (-len(names) % 8)
    content = struct.pack("<I", len(table)) + table + struct.pack("<I", len(names)) + names
    return _bsd_member("__.SYMDEF SORTED", content)


def archive(members: Members, bsd: bool) -> bytes:
    """In the System V format, which MSVC reads too, or in that of BSD and macOS."""
    packed = [
        _bsd_member(f"{name}.o", code) if bsd else _member(f"{name}.o/", code)
        for name, (code, _) in members.items()
    ]

    def index(offset: int) -> bytes:
        entries = []
        for member, (_, symbols) in zip(packed, members.values(), strict=True):
            entries += [(symbol, offset) for symbol in symbols]
            offset += len(member)
        return (_bsd_index if bsd else _index)(entries)

    return _MAGIC + index(len(_MAGIC) + len(index(0))) + b"".join(packed)
