"""The sidebar. A newcomer sees the heading, a prompt and Export, and the rest starts closed."""

from ..widgets import MMCP_UL_entries
from . import character, main, model, shot

CLASSES = (
    MMCP_UL_entries,
    main.MMCP_PT_main,
    main.MMCP_PT_findings,
    main.MMCP_PT_readout,
    character.MMCP_PT_character,
    character.MMCP_PT_roles,
    shot.MMCP_PT_timing,
    shot.MMCP_PT_prompts,
    shot.MMCP_PT_path,
    shot.MMCP_PT_key_poses,
    shot.MMCP_PT_pins,
    shot.MMCP_PT_ground,
    model.MMCP_PT_model,
    model.MMCP_PT_mapping,
    model.MMCP_PT_options,
)
