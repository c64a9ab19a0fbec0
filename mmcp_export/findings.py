"""The one type for everything that we tell a user."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

Severity = Literal["error", "warning", "info"]
Wording = Callable[[str, object], str]
"""How one way in names a setting, with its value unless that is None."""
CURING_SETTINGS = frozenset(
    {
        *("armature", "forward", "up", "bones", "rest_rotations", "scale", "height", "roles"),
        *("rest_frame", "frames", "action", "path", "key_poses", "key_frames", "pins", "ground"),
        *("model", "capabilities", "leaders", "allow_scripts", "plant_feet", "poses_on_path"),
        *("token", "online", "allow_http", "timeout", "root_motion", "follow_parent", "arm_space"),
        *("loop", "sign_in"),
    }
)
_NAMED = re.compile(r"{(\w+)}")


@dataclass(frozen=True)
class Finding:
    """What is the matter, where, and what to do about it."""

    severity: Severity
    code: str
    message: str
    cure: str = ""
    bone: str | None = None
    frame: float | None = None
    path: str | None = None
    use: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The settings that `cure` names in braces, each with its curing value, or None if unknown."""

    def worded(self, wording: Wording) -> "Finding":
        """The finding with its cure in the words of one way in."""
        cure = self.cure
        for setting, value in self.use.items():
            cure = cure.replace(f"{{{setting}}}", wording(setting, value))
        return replace(self, cure=cure, use={})

    def __str__(self) -> str:
        return f"{self.severity} [{self.code}] {self.sentence}"

    @property
    def sentence(self) -> str:
        place = f"{self.path}: " if self.path else ""
        cure = self.worded(lambda setting, _: setting.replace("_", " ")).cure
        return printable(f"{place}{self.message} {cure}".strip())

    @staticmethod
    def from_stored(fields: dict[str, Any]) -> "Finding":
        """The inverse of `asdict` and JSON, which makes a list of each tuple."""
        use = {k: tuple(v) if isinstance(v, list) else v for k, v in fields["use"].items()}
        return Finding(**{**fields, "use": use})

    def as_json(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "use"}


class Refusal(Exception):
    """The work cannot go on, for the reasons in `findings`."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__("\n".join(map(str, findings)))
        self.findings = findings

    def about(self, subject: str) -> "Refusal":
        """The same refusal, saying what it concerns."""
        return Refusal(*(replace(f, message=f"{subject}: {f.message}") for f in self.findings))


def _found(severity: Severity, code: str, message: str, cure: str, more: dict[str, Any]) -> Finding:
    use = dict.fromkeys(name for name in _NAMED.findall(cure) if name in CURING_SETTINGS)
    return Finding(severity, code, message, cure, **{**more, "use": use | more.get("use", {})})


def error(code: str, message: str, cure: str = "", **place: Any) -> Finding:
    return _found("error", code, message, cure, place)


def warning(code: str, message: str, cure: str = "", **place: Any) -> Finding:
    return _found("warning", code, message, cure, place)


def info(code: str, message: str, cure: str = "", **place: Any) -> Finding:
    return _found("info", code, message, cure, place)


def refusal(code: str, message: str, cure: str = "", **place: Any) -> Refusal:
    return Refusal(error(code, message, cure, **place))


def failed(findings: Iterable[Finding], *, strict: bool = False) -> bool:
    """Whether there is an error or, when `strict`, a warning."""
    fatal = ("error", "warning") if strict else ("error",)
    return any(finding.severity in fatal for finding in findings)


def printable(text: str) -> str:
    """`text` on one line, with whatever could steer a terminal written as an escape."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if _steers(c) else c for c in text)


def without_controls(text: str) -> str:
    """For a name: on one line, with a space for whatever could steer a terminal."""
    return " ".join("".join(" " if _steers(c) else c for c in text).split())


def _steers(character: str) -> bool:
    reorders = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return reorders or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")


def listed(names: Iterable[object], most: int = 6) -> str:
    """The first few names in quotes, and a count of the rest."""
    quoted = [f'"{name}"' for name in names]
    rest = len(quoted) - most
    return ", ".join(quoted[:most]) + (f" and {rest} more" if rest > 0 else "")


def distance_text(metres: float) -> str:
    """A length in the unit that reads best."""
    if metres < 0.01:
        return f"{metres * 1000:.1f} mm"
    return f"{metres * 100:.1f} cm" if metres < 1 else f"{metres:.2f} m"
