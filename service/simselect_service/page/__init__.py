"""The page at `/`."""

from simselect_service.page.document import HEADERS, HTML, RAW_HEADERS

__all__ = ["HEADERS", "HTML", "RAW_HEADERS"]
