"""Sphinx's settings for the documentation site, which `python3 run.py docs` builds.

The pages are plain Markdown, so that they also read on GitHub. Whatever only the site needs is
added here while they are read: the navigation, the reference, and the names of example files.
"""

import enum
import inspect
import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import TextLexer
from sphinx.util import logging

import relaylife

project = html_title = "relaylife"
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md"]
exclude_patterns = [".*", "build"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
smartquotes_action = "D"  # Quotation marks stay straight, as they often enclose a value to type.

default_role = "py:obj"  # In a docstring, `name` is code, and a link if the name is public.
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give the types in words.
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False
add_module_names = False
toc_object_entries_show_parents = "hide"
# In this style one entry may describe several names, as in "alpha, amplifier: ...".
napoleon_custom_sections = [("Attributes", "params_style"), ("Symbols", "params_style")]
napoleon_use_param = False
napoleon_numpy_docstring = False

html_theme = "furo"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False

FOR_SOLVERS = "space, order, chain, name, chain_in, points, listed"
"""The members of `Network` that only our own code uses, and that the reference leaves out."""


def navigation(readme):
    """A table of contents with the groups and the pages of the README's table "Docs"."""
    table = readme.partition("\n## Docs\n")[2].partition("\n## ")[0]
    _, *groups = re.split(r"^\| \*\*(.+?)\*\*", table, flags=re.MULTILINE)
    text = ""
    for caption, rows in zip(groups[::2], groups[1::2], strict=True):
        pages = "\n".join(re.findall(r"\]\((\S+?)\.md\)", rows))
        text += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"
    return text


def reference():
    """A section each for the public functions, the public classes and `theory`."""
    functions, classes = "", ""
    for name in sorted(set(relaylife.__all__) - {"theory"}):
        value = getattr(relaylife, name)
        if inspect.isclass(value):
            classes += f".. autoclass:: relaylife.{name}\n   :members:\n"
            if value is relaylife.Network:
                classes += f"   :exclude-members: {FOR_SOLVERS}\n"
            if issubclass(value, enum.Enum):
                classes += "   :undoc-members:\n"
            elif not issubclass(value, Exception):
                classes += "   :inherited-members:\n"
        else:
            functions += f".. autofunction:: relaylife.{name}\n"
    theory = ".. automodule:: relaylife.theory\n   :members:\n"
    sections = {"Functions": functions, "Classes": classes, "`relaylife.theory`": theory}
    return "".join(
        f"\n## {title}\n\n```{{eval-rst}}\n{body}```\n" for title, body in sections.items()
    )


def complete_page(app, page, source):
    """Add to a page's Markdown what only the site shows."""
    named_block = re.compile(r'^```(\w+) title="(.+)"$', re.MULTILINE)
    source[0] = named_block.sub(r"```{code-block} \1\n:caption: \2\n", source[0])
    if page == root_doc:
        source[0] += navigation(source[0])
    if page == "docs/reference":
        source[0] += reference()


def prepare_docstring(app, kind, name, value, options, lines):
    """Keep Napoleon, which parses the docstrings, from misreading two things in them."""
    if kind in ("attribute", "property") and lines and ":" in lines[0]:
        lines[0] = ": " + lines[0]  # Whatever precedes the first colon is taken for a type.
    wrapped_names = re.compile(r"^( +(?:\w+, )*\w+,)\n +", re.MULTILINE)
    lines[:] = wrapped_names.sub(r"\1 ", "\n".join(lines)).split("\n")


def write_mathml(writer, node):
    """Typeset a formula as MathML, which browsers show without a script or a downloaded font."""
    block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if block else "inline")
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):  # The converter passes these on as text.
        logging.getLogger(__name__).warning(f"Unknown in LaTeX: {unknown[0]}", location=node)
    writer.body.append(f'<div class="math-wrapper">{mathml}</div>' if block else mathml)
    raise nodes.SkipNode


def write_index(app, error):
    """Browsers and servers look for the home page under the name index.html."""
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", complete_page)
    app.connect("autodoc-process-docstring", prepare_docstring, priority=0)
    app.connect("build-finished", write_index)
