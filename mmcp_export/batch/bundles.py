"""Pack requests into batch bodies, within the limits on their count and size."""

import json
import os
from pathlib import Path
from typing import Any

from ..findings import Refusal
from ..protocol.capabilities import Capabilities
from ..protocol.file_names import request_stem
from ..protocol.files import write_text
from ..protocol.json_output import render
from ..protocol.request import SUFFIX, batch_of
from ..protocol.validation.documents import batch_limits, require_valid
from .options import Options
from .report import Item

_WRAPPING = len(json.dumps(batch_of([])))


class Bundler:
    def __init__(self, options: Options) -> None:
        self._output, self._one_file = options.output, options.is_one_file
        self._capabilities: Capabilities | None = options.overrides.get("capabilities")
        self._options = options
        self._shard = "-{}of{}".format(*options.shard) if options.shard else ""
        self._limits = batch_limits(self._capabilities)
        self._pending: list[tuple[Item, Any]] = []
        self._size, self._count = _WRAPPING, 0

    def add(self, item: Item) -> None:
        request = json.loads(item.text or "")
        size = len(json.dumps(request)) + len(", ")
        full = len(self._pending) >= self._limits.max_batch_size
        if full or self._size + size > self._limits.max_request_bytes:
            self.flush()
        self._pending.append((item, request))
        self._size += size

    def flush(self) -> None:
        """Write the requests that wait. Each item learns where it went, or why it did not."""
        pending, self._pending, self._size = self._pending, [], _WRAPPING
        if not pending:
            return
        body = batch_of([request for _, request in pending])
        self._count += 1
        try:
            self._options.check_spared(self._path(self._count))
            require_valid(body, self._capabilities)
            write_text(self._path(self._count), render(body))
        except Refusal as refused:
            for item, _ in pending:
                item.findings += refused.findings
            return
        for index, (item, _) in enumerate(pending):
            item.output, item.batch_index = str(self._path(self._count)), index

    def leftover(self) -> Path | None:
        """A batch of an earlier, longer run, which this run did not replace."""
        path = self._path(self._count + 1)
        return path if os.path.lexists(path) else None

    def _path(self, number: int) -> Path:
        output = self._output
        if not self._one_file:
            return output / f"batch{self._shard}-{number:03}{SUFFIX}"
        if number == 1 and not self._shard:
            return output
        return output.with_name(f"{request_stem(output.name)}{self._shard}-{number:03}{SUFFIX}")
