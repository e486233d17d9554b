"""The site's configuration. `make site` builds it."""

import re

project = html_title = "Cluster-robust inference"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]

nb_execution_mode = "off"  # the stored outputs are the ones that the tests compare
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
mathjax3_config = {"options": {"ignoreHtmlClass": "mathjax_ignore"}}

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"


def plain_formulas(app, what, name, obj, options, lines):
    """Docstrings write b* and |S| as mathematics, which reStructuredText would take for markup."""
    for i, line in enumerate(lines):
        if line.startswith(">>>"):
            break
        lines[i] = re.sub(r"(`[^`]*`)|([*|])", lambda found: found[1] or "\\" + found[2], line)


def setup(app):
    app.connect("autodoc-process-docstring", plain_formulas, priority=400)
