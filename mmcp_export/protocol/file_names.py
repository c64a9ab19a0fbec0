"""File names that are safe on every system, and that never collide."""

import hashlib
import re
import unicodedata

SEPARATOR = "__"
_RESERVED = re.compile(
    r"(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[0-9¹²³]) *(\.|$)", re.IGNORECASE
)
# Three such parts, their separators and the suffix fit the usual 255 bytes of a name.
_MOST_BYTES = 72


def safe_name(text: str) -> str:
    """`text` as one part of a path, which Windows accepts and which cannot leave its folder."""
    plain = "".join(c if c.isprintable() else "_" for c in unicodedata.normalize("NFC", text))
    name = re.sub(r'[<>:"/\\|?*]|^[. ]|[. ]$', "_", plain) or "_"
    if len(name.encode()) > _MOST_BYTES:
        digest = hashlib.sha256(plain.encode()).hexdigest()[:8]
        name = f"{name.encode()[: _MOST_BYTES - 9].decode(errors='ignore')}-{digest}"
    return f"_{name}" if _RESERVED.match(name) else name


def folded(name: str) -> str:
    """What a disk that is blind to case and to accents' spelling sees."""
    return unicodedata.normalize("NFKD", name).upper().casefold()


class Names:
    """Hands out names that differ on any disk."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return folded(name) in self._taken

    def claim(self, wanted: str) -> str:
        name, number = wanted, 1
        while name in self:
            number += 1
            name = f"{wanted}-{number}"
        self._taken.add(folded(name))
        return name


def request_stem(file_name: str) -> str:
    return re.sub(r"(\.mmcp)?(\.json)?$", "", file_name, count=1, flags=re.IGNORECASE)


def unicode_name(name: str) -> str:
    """A file's name as text that Blender can hold, even if its bytes are not UTF-8."""
    return name.encode(errors="replace").decode()
