"""Word a cure's settings as command-line flags, for the terminal and the report."""

import shlex

from ..findings import Finding

_FLAGS = {"roles": "role", "leaders": "map"}
_NOT_OURS = {
    "token": "the variable MMCP_TOKEN",
    "sign_in": "the variables MMCP_EMAIL and MMCP_PASSWORD",
    "online": "Blender's --online-mode",
}
_PLACEHOLDERS = {"scale": "F", "height": "METRES", "rest_frame": "N", "action": "NAME"}
_SWITCHED_OFF = {"key_poses": "none", "pins": "", "ground": ""}


def with_flags(finding: Finding) -> Finding:
    return finding.worded(_flag)


def _flag(setting: str, value: object) -> str:
    if setting in _NOT_OURS:
        return _NOT_OURS[setting]
    name = _FLAGS.get(setting, setting).replace("_", "-")
    if setting in _SWITCHED_OFF:
        return f"--no-{name}" if value == _SWITCHED_OFF[setting] else f"--{name}"
    if isinstance(value, tuple | list):
        return f"--{name} {':'.join(map(str, value))}"
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    if value is None:
        return f"--{name} {_PLACEHOLDERS.get(setting, '')}".strip()
    return f"--{name} {shlex.quote(f'{value:g}' if isinstance(value, float) else str(value))}"
