"""Local paths and S3 URLs behind pathlib's interface."""

import importlib.util
import re
from pathlib import Path
from typing import cast

from seizdask.errors import SeizdaskError, missing_extra

_URL = re.compile(r"([a-z][a-z0-9+]+)://(.*)", re.I | re.S)


def locate(text: str | Path, base: Path | None = None) -> Path:
    """An absolute path or an S3 location. A relative path counts from `base`, or the working folder."""
    url = _URL.fullmatch(str(text))
    if not url:
        return ((base or Path.cwd()) / Path(text).expanduser()).resolve()
    # No part of a refused URL is repeated: it may hold a password.
    if url[1].lower() != "s3":
        raise SeizdaskError("only folders and s3:// URLs are supported.")
    if not re.fullmatch(r"[\w.-]+(/[^?]*)?", url[2]):
        raise SeizdaskError(
            "write the URL as s3://BUCKET/FOLDER. Credentials and the endpoint come from the environment: "
            "AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_PROFILE, AWS_ENDPOINT_URL."
        )
    if not importlib.util.find_spec("s3fs"):
        raise missing_extra("an s3:// URL", "s3")
    from upath import UPath

    # Other processes write to the same place, so a remembered listing would go stale.
    return cast(Path, UPath(f"s3://{url[2].rstrip('/')}", use_listings_cache=False))


def is_remote(path: Path) -> bool:
    return str(path).startswith("s3://")


def safe_name(text: str) -> str:
    """A name for one file or folder on any system. `pac/beta-gamma` becomes `pac~beta-gamma`."""
    return re.sub(r"[^\w+.~-]|^\.", lambda odd: f"%{ord(odd[0]):02X}", text.replace("/", "~"))
