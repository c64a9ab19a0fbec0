"""The sidebar: first what an animator does each time, then what directs, and set-up last."""

from ..widgets import MMCP_UL_entries
from . import character, main, model, review, shot

CLASSES = (
    MMCP_UL_entries,
    review.MMCP_UL_takes,
    main.MMCP_PT_main,
    review.MMCP_PT_takes,
    review.MMCP_PT_keys,
    shot.MMCP_PT_shot,
    review.MMCP_PT_findings,
    character.MMCP_PT_character,
    character.MMCP_PT_roles,
    model.MMCP_PT_model,
    model.MMCP_PT_mapping,
    model.MMCP_PT_options,
    character.MMCP_PT_readout,
)
