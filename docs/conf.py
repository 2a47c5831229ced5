"""The settings of Sphinx. Build the site with `./run sphinx-build -W docs site`."""

import re
from typing import Any

project = "spde-fenicsx"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    # The site carries its own MathJax, so it also reads well without a network.
    "sphinx-mathjax-offline",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
default_role = "code"
highlight_language = "none"  # Blocks without a language hold shell commands.
smartquotes_action = "De"  # Quotes stay straight, so that quoted values are valid Python.

autodoc_member_order = "groupwise"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autodoc_default_options = {"members": True, "inherited-members": "tuple,BaseException"}
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_show_copyright = html_show_sourcelink = False
html_use_index = html_domain_indices = False  # The search does their job.
html_static_path = ["style"]
html_css_files = ["manual.css"]
html_js_files = ["manual.js"]


def without_private_arguments(*event: Any) -> tuple[str | None, str | None]:
    signature, result = event[-2:]
    return signature and re.sub(r", _\w+=None", "", signature), result


def setup(app: Any) -> None:
    app.connect("autodoc-process-signature", without_private_arguments)
