"""Turn sections of blocks into one web page."""

from importlib.resources import files

import jinja2

from sklmort.report._blocks import Block


def render(title: str, sections: dict[str, list[Block]]) -> str:
    """Return the page as HTML."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    # In ASCII, the page survives any terminal, pipe or default encoding.
    page = template.render(title=str(title), sections=sections)
    return page.encode("ascii", "xmlcharrefreplace").decode()
