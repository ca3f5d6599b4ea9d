"""Text files as editors and mail leave them."""


def decode_text(data: bytes) -> str:
    """UTF-8, or UTF-16 where a byte-order mark says so. The mark is dropped."""
    wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    return data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
