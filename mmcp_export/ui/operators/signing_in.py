"""Operators for the hosted service, and any other server with the same sign-in."""

from bpy.types import Context, Event, Operator

from ...protocol.addresses import HOSTED
from ...scene import current
from ...scene.settings.declaring import declared, props
from .. import focus, jobs, preferences, session
from ..widgets import Status, layout_of, split_layout
from .generating import run_job


@declared
class MMCP_OT_sign_in(Operator):
    """Sign in to the server. Nothing of it is saved, so it lasts until Blender closes"""

    bl_idname = "mmcp.sign_in"
    bl_label = "Sign In"

    email: str = props.StringProperty(
        name="E-Mail", description="The address of your account", options={"SKIP_SAVE"}
    )
    password: str = props.StringProperty(
        name="Password",
        description="It is forgotten once it has been sent",
        subtype="PASSWORD",
        options={"SKIP_SAVE"},
    )
    server: str = props.StringProperty(
        name="Server",
        description="The server's address. Leave empty for the one in the Preferences",
        options={"SKIP_SAVE", "HIDDEN"},
    )

    @classmethod
    def poll(cls, context: Context) -> bool:
        return focus.needs_rig(cls, context)

    @property
    def _address(self) -> str:
        return self.server.strip() or preferences.address() or HOSTED

    def invoke(self, context: Context, event: Event) -> Status:
        self.email = self.email or preferences.account_at(self._address).email
        return current.manager(context).invoke_props_dialog(self, confirm_text="Sign In")

    def draw(self, context: Context) -> None:
        layout = split_layout(layout_of(self))
        layout.label(text=self._address, icon="URL", translate=False)
        layout.prop(self, "email")
        layout.prop(self, "password")

    def execute(self, context: Context) -> Status:
        rig, address = focus.active_rig(context), self._address
        assert rig
        email, password, self.password = self.email.strip(), self.password, ""
        if not (email and password):
            self.report({"ERROR"}, "Give your e-mail address and your password.")
            return {"CANCELLED"}
        if (own := preferences.own()) and not preferences.address():
            own.server = address
            current.preferences(context).is_dirty = True
        return run_job(self, [rig], lambda: jobs.SignIn(address, [rig], email, password))


class MMCP_OT_sign_out(Operator):
    """Forget the tokens of every sign-in"""

    bl_idname = "mmcp.sign_out"
    bl_label = "Sign Out"

    def execute(self, context: Context) -> Status:
        preferences.sign_out()
        session.redraw()
        return {"FINISHED"}


CLASSES = (MMCP_OT_sign_in, MMCP_OT_sign_out)
