"""A server with no model, to try Generate on: python scripts/stand_in.py [PORT]

Whatever the prompt, it answers with a walk straight ahead. It listens on this computer only.
"""

import importlib.util
import subprocess
import sys
from typing import Any

from environment import with_blender

DEFAULT_PORT = 8000


def walking_app() -> Any:
    import numpy as np
    import walker
    from motionmcp import Backbone, ModelSpec, MotionResult, build_app

    class Walker(Backbone):  # type: ignore[misc]
        def capabilities(self) -> Any:
            return ModelSpec(
                id="stand-in",
                fps=30,
                canonical_skeleton=walker.t_pose(),
                supports_retargeting=False,
                supported_constraints=["root_path", "pose_keyframe", "effector_target"],
            )

        async def generate(self, request: Any) -> Any:
            strides = np.linspace(0.75, 0.45, request.options.num_samples if request.options else 1)
            walks = [walker.walk(request.total_frames, stride)[:2] for stride in strides]
            return MotionResult(*(np.array(part, np.float32) for part in zip(*walks, strict=True)))

    return build_app(Walker())


if __name__ == "__main__":
    if not all(map(importlib.util.find_spec, ("motionmcp", "uvicorn"))):
        sys.exit(subprocess.run([with_blender(tests=True), *sys.argv], check=False).returncode)
    port = int(sys.argv[1]) if sys.argv[1:] else DEFAULT_PORT
    importlib.import_module("uvicorn").run(walking_app(), host="127.0.0.1", port=port)
