"""The protocol's rules for the source of a video reference."""

import re
from urllib.parse import urlsplit

MEDIA_TYPES = {
    ".mp4": "video/mp4",
    ".m4v": "video/mp4",
    ".mov": "video/quicktime",
    ".webm": "video/webm",
}
MAX_URL_LENGTH = 4096


def url_fault(url: str) -> str | None:
    """Why a server would not fetch `url`, or None."""
    if re.search(r"[\s\x00-\x1f\x7f]", url):
        return "must not hold white space or control characters"
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        return "must be a URL with a valid host and port"
    if parts.scheme != "https" or not parts.hostname or port == 0:
        return "must be an https URL with a valid host and port"
    return "must not hold a user name or password" if "@" in parts.netloc else None


def data_fault(data: str) -> str | None:
    """Why `data` is not an inlined file, or None."""
    if len(data) % 4 or not re.fullmatch(r"[A-Za-z0-9+/]+={0,2}", data):
        return "must be standard, padded base64 on one line"
    return None


def decoded_size(data: str) -> int:
    """The bytes that valid base64 `data` stands for."""
    return len(data) * 3 // 4 - data[-2:].count("=")
