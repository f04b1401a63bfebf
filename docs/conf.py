"""Build the manual: ``sphinx-build -W docs build/manual``.

The pages are plain Markdown. The contents are the links in index.md, and the API reference is
written to docs/api/ from each package's ``__all__``. The scripts in examples/gallery/ are run,
and their pages written to docs/gallery/.
"""

import inspect
import pkgutil
import re
from importlib import import_module
from pathlib import Path
from types import ModuleType

import matplotlib
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

import sklmort

project = "sklmort"
release = sklmort.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]

html_theme = "furo"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["manual.css"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples/gallery",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    # The build is the gallery's test, so it runs a script even if only the package has changed.
    "run_stale_examples": True,
    "capture_repr": (),
    "reset_modules": (),
    "remove_config_comments": True,
    "download_all_examples": False,
    "notebook_extensions": set(),
    "write_computation_times": False,
    "min_reported_time": float("inf"),
    "show_signature": False,
}
# Pictures that a page draws itself look like those of sklmort.plotting.
matplotlib.rcParams.update(
    {
        "figure.figsize": (7.5, 4.2),
        "figure.constrained_layout.use": True,
        "axes.prop_cycle": matplotlib.cycler(color=["#0072B2", "#D55E00", "#009E73"]),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": "medium",
    }
)


def public_packages() -> list[ModuleType]:
    """Import the packages and modules that have no underscore."""
    names = [module.name for module in pkgutil.iter_modules(sklmort.__path__)]
    return [import_module(f"sklmort.{name}") for name in names if not name.startswith("_")]


def api_page(package: ModuleType) -> str:
    """Return a package's reference: a table of its names, then each one's docstring."""
    title = package.__name__
    lines = [title, "=" * len(title), "", f".. automodule:: {title}", "", ".. autosummary::"]
    lines += ["   :nosignatures:", "", *(f"   {name}" for name in package.__all__)]
    for name in package.__all__:
        member = getattr(package, name)
        home = member.__module__.partition("._")[0]
        if home not in (title, "sklmort"):
            lines += ["", f"``{name}`` is `{home}.{name}`."]
        elif not inspect.isclass(member):
            lines += ["", f".. auto{'function' if callable(member) else 'data'}:: {name}"]
        elif issubclass(member, BaseException):
            lines += ["", f".. autoexception:: {name}"]
        else:
            lines += ["", f".. autoclass:: {name}", "   :members:"]
            lines += ["   :inherited-members: BaseEstimator, tuple"]
    return "\n".join(lines) + "\n"


def write_api(app: Sphinx) -> None:
    """Write a page for each package, leaving unchanged ones alone so that a rebuild is quick."""
    folder = Path(app.srcdir, "api")
    folder.mkdir(exist_ok=True)
    pages = {folder / f"{p.__name__}.rst": api_page(p) for p in public_packages()}
    for stale in set(folder.glob("*.rst")) - set(pages):
        stale.unlink()
    for path, text in pages.items():
        if not path.exists() or path.read_text("utf-8") != text:
            path.write_text(text, "utf-8")


def toctree(entries: list[str], *options: str) -> str:
    """Return the directive as MyST."""
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def link_gallery(app: Sphinx, page: str, source: list[str]) -> None:
    """Point a link to a gallery script, which is what a forge can show, at the script's page."""
    source[0] = re.sub(
        r"\]\((?:\.\./)+examples/gallery/(?:(\w+)\.py)?\)",
        lambda link: f"](/gallery/{link[1] or 'index'}.rst)",
        source[0],
    )


def check_output(app: Sphinx, page: str, source: list[str]) -> None:
    """Warn if a gallery script printed a warning, which also shows the builder's paths."""
    if page.startswith("gallery/") and (found := re.search(r":\d+: \w*Warning: .*", source[0])):
        getLogger(__name__).warning("the output shows a warning%s", found[0], location=page)


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Append the directives that a forge would show as noise."""
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            links = re.findall(r"^\| \[.+?\]\(/?(.+?)\.(?:md|rst)\)", section, flags=re.MULTILINE)
            source[0] += toctree(links, ":hidden:", f":caption: {section.splitlines()[0]}")
    elif page == "api":
        source[0] += toctree(["api/*"], ":glob:", ":titlesonly:")


def skip_inherited(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """Leave out scikit-learn's own methods, whose docstrings link into its manual."""
    member = getattr(member, "fget", member)  # A property has no module of its own.
    return True if str(getattr(member, "__module__", "")).startswith("sklearn.") else None


def setup(app: Sphinx) -> None:
    """Connect the hooks above."""
    app.connect("builder-inited", write_api)
    app.connect("source-read", link_gallery)
    app.connect("source-read", check_output)
    app.connect("source-read", add_contents)
    app.connect("autodoc-skip-member", skip_inherited)
