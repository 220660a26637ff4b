"""The libraries that the report carries: DataTables to sort, and Bokeh to zoom. It reads as well without them."""

from __future__ import annotations

import base64
import gzip
import hashlib
from functools import cache
from importlib import resources
from pathlib import Path


def packed(text: str) -> str:
    """As `unpacked` in page.js takes it. No text can end the element that holds this."""
    return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()


@cache
def data_tables() -> str:
    import itables.options

    return packed(Path(itables.options.dt_bundle).read_text("utf-8"))


@cache
def bokeh() -> str:
    from bokeh.resources import Resources

    return packed("\n".join(Resources("inline", components=["bokeh"], log_level="warn").js_raw))


def own_script() -> tuple[str, str]:
    """With its hash, by which the page's policy lets it alone run."""
    text = (resources.files("seizdask.report") / "page.js").read_text("utf-8")
    return text, base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
