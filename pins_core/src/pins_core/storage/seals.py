"""A checksum inside a file, by which PINS knows it later, under that name, as its own."""

import hashlib
import re
import zlib

MARK = b"PINS checksum "
BLANK = MARK + b"0" * 64
PICTURES = (".png", ".pdf", ".svg")
_SEAL = re.compile(MARK + rb"[0-9a-f]{64}")
_PNG, _PNG_END, _CRC = b"\x89PNG", 12, 4  # its start; the bytes of its last chunk, and of a CRC
_PNG_TEXT = b"tEXtComment\0"


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def sealed(name: str, content: bytes) -> bytes:
    """With the checksum in the last place that holds one, or `BLANK`."""
    *_, place = _SEAL.finditer(content)
    is_png = content.startswith(_PNG)
    before, after = content[: place.start()], content[place.end() + _CRC * is_png :]
    seal = MARK + digest(name.encode() + before + after).encode()
    return before + seal + zlib.crc32(_PNG_TEXT + seal).to_bytes(_CRC) * is_png + after


def is_intact(name: str, content: bytes) -> bool:
    return bool(_SEAL.search(content)) and sealed(name, content) == content


def sealed_picture(name: str, content: bytes) -> bytes:
    """The checksum goes into a comment, where each format allows one."""
    if content.startswith(_PNG):
        data = _PNG_TEXT + BLANK
        place, comment = -_PNG_END, (len(data) - len(b"tEXt")).to_bytes(4) + data + bytes(_CRC)
    elif content.startswith(b"%PDF"):
        place, comment = content.rindex(b"trailer"), b"% " + BLANK + b"\n"  # past all offsets
    else:
        place, comment = len(content), b"<!-- " + BLANK + b" -->\n"
    return sealed(name, content[:place] + comment + content[place:])
