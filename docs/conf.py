"""How Sphinx builds the site: `make docs`. Nothing in it needs a network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.addnodes import pending_xref

import linbreg

project = html_title = "linbreg"
release = linbreg.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3  # The same anchors as a git host makes.
smartquotes_action = "D"  # Dashes only: a quoted word may be a value to type.

default_role = "py:obj"  # `name` in a docstring is code, and a link if it has a page.
autodoc_typehints = "none"
autodoc_default_options = {
    "members": True,
    "member-order": "bysource",
    "exclude-members": "set_fit_request, set_score_request",  # scikit-learn adds these.
}
autosummary_filename_map = {"linbreg.Path": "linbreg.Path-class"}  # Some disks ignore case.
templates_path = exclude_patterns = ["templates"]
napoleon_google_docstring = napoleon_use_param = napoleon_use_rtype = False
napoleon_use_ivar = True

html_theme = "furo"
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False


def write_mathml(writer, node):
    """Browsers draw MathML themselves, so a formula needs no script."""
    if isinstance(node, nodes.math_block):
        for line in node.astext().split("\n\n"):
            writer.body.append(f'<div class="math">{convert(line, display="block")}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def list_pages(app, name, source):
    """The sidebar follows the front page's table, which a git host can show as it is."""
    if name == "index":
        pages = re.findall(r"^\| \[.*?\]\(([\w-]+)\.\w+\)", source[0], re.MULTILINE)
        source[0] += "\n".join(["\n```{toctree}\n:hidden:", *pages, "```\n"])


def link_names(app, tree):
    """Code such as `linbreg.impute` in a page leads to its entry in the reference."""
    for node in list(tree.findall(nodes.literal)):
        name = node.astext()
        if name.startswith("linbreg.") and isinstance(node.parent, nodes.paragraph):
            link = pending_xref("", node.deepcopy(), refdomain="py", reftype="obj", reftarget=name)
            node.replace_self(link)


def hide_constructors(app, what, name, thing, options, signature, returns):
    """Results are made by linbreg, and their constructors have private arguments."""
    if what == "class" and name.count(".") == 1:
        return "", None
    return None


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", list_pages)
    app.connect("doctree-read", link_names)
    app.connect("autodoc-process-signature", hide_constructors)
