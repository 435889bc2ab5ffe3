"""The page at `/`: one document with its script and style inline, and no data of its own."""

import base64
import hashlib
from pathlib import Path


def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _allowed(inline: str) -> str:
    """The source by which a content security policy allows this inline script or style, and no other."""
    digest = hashlib.sha256(inline.encode()).digest()
    return f"'sha256-{base64.b64encode(digest).decode()}'"


_SCRIPT = _read("page.js")
_STYLE = _read("page.css")
HTML = _read("page.html").replace("/*style*/", _STYLE).replace("/*script*/", _SCRIPT).encode()
HEADERS = {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy": (
        f"default-src 'none'; script-src {_allowed(_SCRIPT)}; style-src {_allowed(_STYLE)}; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
}
RAW_HEADERS = [(name.encode(), value.encode()) for name, value in HEADERS.items()]
