"""What `make lab` does to a chapter as JupyterLab saves it."""

import os
from pathlib import Path
from typing import Any

from . import _notebooks, _pairs


def before_saving(model: dict[str, Any], path: str, contents_manager: Any) -> None:
    """Keep the stamp of a pair up to date, and the version of Python out of its files.

    JupyterLab writes that version into any notebook that it opens, and then saves it unasked.
    """
    if model["type"] != "notebook" or _pairs.STAMP not in model["content"]["metadata"]:
        return
    metadata = model["content"]["metadata"]
    metadata["language_info"] = dict(_notebooks.LANGUAGE)
    metadata.get("jupytext", {}).pop("default_lexer", None)  # which only repeats that
    twin = Path(contents_manager.root_dir, path).with_suffix(".md")
    # Without Jupytext's pairing, only this file is saved, and the old stamp must show that.
    if path in getattr(contents_manager, "paired_notebooks", {}) and os.access(twin, os.W_OK):
        _pairs.stamp(model["content"])
