"""Other add-ons run threads, and ours must not crash Blender beside them."""

import subprocess
import sys

import bpy
import numpy as np

from mmcp_export.scene import building

from ..support.running import ENVIRONMENT

BESIDE_A_THREAD = """
import os, sys, threading, bpy, numpy as np
from mmcp_export.scene import building, temporary
from mmcp_export.ui import sliced_work

def churn():
    while True:
        [[str(number)] for number in range(100)]

bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
sys.setswitchinterval(1e-4)
threading.Thread(target=churn, daemon=True).start()
for _ in range(60):
    with sliced_work.in_window():
        building.new_armature("Rig", ["Hips", "Spine"], [-1, 0], np.eye(3)[:2], None)
        bpy.ops.object.mode_set(mode="EDIT")
        with temporary.out_of_edit_mode():
            assert bpy.context.mode == "OBJECT"
print(len(bpy.data.armatures), "rigs", flush=True)
os._exit(0)
"""


def test_changing_modes_beside_a_busy_thread():
    line = [sys.executable, "-c", BESIDE_A_THREAD]
    done = subprocess.run(line, env=ENVIRONMENT, capture_output=True, text=True, timeout=200)
    assert (done.returncode, "60 rigs" in done.stdout) == (0, True)


def test_a_callers_override_does_not_get_the_new_bones(hero):
    before = len(hero.data.bones)
    with bpy.context.temp_override(active_object=hero, object=hero):
        rig, _ = building.new_armature("Rig", ["Hips", "Spine"], [-1, 0], np.eye(3)[:2], None)
    assert (len(rig.data.bones), len(hero.data.bones)) == (2, before)
    assert (rig.mode, hero.mode) == ("OBJECT", "OBJECT")
