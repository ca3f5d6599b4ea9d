"""CURVE keys, in ZeroMQ's own certificate files."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import zmq
import zmq.auth

from nsocore.tables.words import decode_text

Location = str | os.PathLike[str]

_Z85_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
_MAX_FILE_BYTES = 65_536


def make_keys(name: Location) -> tuple[Path, Path]:
    """Write NAME.key, to hand out, and NAME.key_secret, which only its owner can read."""
    public, secret = Path(f"{name}.key"), Path(f"{name}.key_secret")
    for path in (public, secret):
        if path.exists():
            raise FileExistsError(f"{path} exists already, and keys are never overwritten")
    secret.touch(mode=0o600, exist_ok=False)
    zmq.auth.create_certificates(public.parent, public.stem)
    return public, secret


def _read_key(path: Location, kind: str) -> bytes:
    with open(path, "rb") as file:
        data = file.read(_MAX_FILE_BYTES)
    # Keys travel by mail and through editors, which is more than ZeroMQ's own reader allows for.
    text = decode_text(data)
    found = re.search(
        rf"(?:^|\r)\s*{kind}-key\s*=\s*[\"']?({_Z85_KEY})[\"']?\s*$", text, re.MULTILINE
    )
    if not found:
        raise ValueError(f"{path}: expected a line with a {kind}-key, as `nsocore keygen` writes")
    return found[1].encode()


@dataclass(frozen=True)
class Keys:
    """Our own key pair, and the public keys of the peers that we trust."""

    public: bytes
    secret: bytes
    peers: tuple[bytes, ...]

    def __repr__(self) -> str:
        return f"Keys(public={self.public!r})"

    @classmethod
    def load(cls, own: Location, peers: Location | Iterable[Location]) -> "Keys":
        """`own` is a .key_secret file. `peers` are .key files, or folders of them."""
        places = map(Path, [peers] if isinstance(peers, str | os.PathLike) else peers)
        files = [f for p in places for f in (sorted(p.glob("*.key")) if p.is_dir() else [p])]
        if not files:
            raise ValueError("expected the public key (.key) of at least one peer, and found none")
        trusted = tuple(_read_key(file, "public") for file in files)
        return cls(_read_key(own, "public"), _read_key(own, "secret"), trusted)

    def callback(self, domain: str, key: bytes) -> bool:
        """ZeroMQ's authenticator asks this whether a client may connect."""
        return key in self.peers
