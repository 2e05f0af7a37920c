"""How a record shows itself."""

import html

from skerry.models.records import Record
from skerry.report.document import Results
from skerry.report.terminal import as_text


def present(record: Record, form: str) -> str:
    """The record as its "verdict", as "text" or as "html"."""
    results = Results(record)
    if form == "verdict":
        return results.sections[0].verdict
    text = as_text(results.title, results.sections, results.warnings)
    return text if form == "text" else f"<pre>{html.escape(text)}</pre>"
