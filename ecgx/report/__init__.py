"""The pages of the report: HTML that needs no other file and no network."""

from ecgx.report.pages import failed_page, index_page, record_page

__all__ = ["failed_page", "index_page", "record_page"]
