"""The server: its address, its tokens, and the models that it was found to have."""

from typing import Any

import bpy
from bpy.types import AddonPreferences, Context

from ..character.stored_settings import stored_capabilities
from ..findings import Refusal, refusal
from ..protocol import addresses
from ..protocol.capabilities import Capabilities
from ..protocol.server import DEFAULT_TIMEOUT, Account, Server
from ..scene import current
from ..scene.settings.declaring import declared, props
from ..scene.settings.properties import Stored
from .widgets import layout_of

ADDON = (__package__ or "").rpartition(".")[0]
token = ""
"""It lives here alone, so that no file can get it."""
accounts: dict[str, Account] = {}
"""By origin, so that a changed address never gets another's tokens."""
models: dict[str, str] = {}
"""Each server's capabilities as JSON, by its address as it was typed."""


@declared
class MMCP_AP_preferences(AddonPreferences):
    """The address is a preference, so that no opened file can say where a token is sent."""

    bl_idname = ADDON

    server: str = props.StringProperty(
        name="Server", description="The MMCP server's address, such as 127.0.0.1:8000"
    )
    timeout: int = props.IntProperty(
        name="Timeout", description="Seconds to wait for the server", default=600, min=1
    )
    allow_http: bool = props.BoolProperty(
        name="Token over Plain HTTP",
        description="Send the token to another computer without encryption",
    )

    def draw(self, context: Context) -> None:
        for name in ("server", "timeout", "allow_http"):
            layout_of(self).prop(self, name)


CLASSES = (MMCP_AP_preferences,)


def own() -> Any:
    """None when the package is registered without being installed."""
    addon = current.preferences().addons.get(ADDON)
    return addon.preferences if addon else None


def address() -> str:
    return str(getattr(own(), "server", "")).strip()


def account_at(typed: str) -> Account:
    try:
        return accounts.setdefault(addresses.origin_of(addresses.base_of(typed)), Account())
    except Refusal:
        return Account()


def sign_out() -> None:
    for account in accounts.values():
        account.sign_out()
    models.clear()


def server_at(typed: str) -> Server:
    if not typed:
        message = "Generate needs the address of an MMCP server."
        raise refusal("bad-address", message, "Type it in the sidebar, such as 127.0.0.1:8000.")
    seconds, plain = getattr(own(), "timeout", DEFAULT_TIMEOUT), getattr(own(), "allow_http", False)
    return Server(typed, seconds, token, plain, bpy.app.online_access, account_at(typed))


def shown_document(stored: Stored) -> str:
    """The server's capabilities once it has been asked, or else the character's own copy."""
    return models.get(address()) or stored.capabilities


def known_models(stored: Stored) -> Capabilities | None:
    return stored_capabilities(shown_document(stored))


def for_shown_model(overrides: dict[str, Any]) -> dict[str, Any]:
    """Check and Export fit a request to the model that is shown, as Generate does."""
    fetched = stored_capabilities(models.get(address(), ""))
    return {"capabilities": fetched, **overrides} if fetched else overrides
