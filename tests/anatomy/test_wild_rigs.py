"""Rigs as found in public repositories, against the facts in their index."""

import json
import os
from pathlib import Path

import pytest
from score_rigs import judged

_INDEX = Path(os.environ.get("MMCP_SHARED", ""), "wild", "index.json")
ENTRIES = json.loads(_INDEX.read_text()) if _INDEX.exists() else [{"file": "wild"}]


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["file"])
def test_facing_roles_and_skin_are_right(shared, entry):
    assert judged(shared / "wild", entry)[0] == []
