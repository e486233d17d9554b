"""The site's configuration. `make site` builds it."""

import inspect
import re
from pathlib import Path

import bibliography

import clusterlib

project = html_title = "Cluster-robust inference"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
extensions += ["sphinx_copybutton", "sphinx_design", "sphinx_reredirects"]
release = clusterlib.__version__

html_theme = "sphinx_book_theme"
html_theme_options = {
    "use_download_button": False,
    "use_fullscreen_button": False,
    "navbar_persistent": [],
    "search_bar_text": "Search the book",
    "toc_title": "On this page",
    "footer_content_items": ["extra-footer.html"],
    "extra_footer": f"<p>Cluster-robust inference: a workbook. Version {release}. MIT licence.</p>",
}
html_use_index = html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path = ["theme"]
html_css_files, html_js_files = ["site.css"], ["site.js"]
html_search_scorer = str(Path(__file__).with_name("search.js"))
copybutton_selector = "div.highlight:not(.cell_output *) pre"
copybutton_exclude = ".linenos, .gp, .go"  # an example is copied without its prompts and its output

nb_execution_mode = "off"  # the stored outputs are the ones that the tests compare
myst_enable_extensions = ["dollarmath", "colon_fence"]
myst_heading_anchors = 3
mathjax3_config = {"options": {"ignoreHtmlClass": "mathjax_ignore"}}

# Addresses that readers may have kept, and where their lessons are.
_MOVED = {
    "D_degrees_of_freedom": "E_refinements",
    "E_wild_bootstraps": "E_refinements",
    "F_one_number_per_cluster": "E_refinements",
    "H_two_way_few_clusters": "H_two_ways_and_pairs",
    "I_dyads": "H_two_ways_and_pairs",
    "J_multilevel_models": "H_two_ways_and_pairs",
    "K_nonlinear_few_clusters": "I_nonlinear_models",
    "L_nonlinear_cluster_effects": "I_nonlinear_models",
    "M_weak_instruments": "J_weak_instruments",
    "N_your_own_estimator": "I_nonlinear_models",
    "O_what_is_estimated": "D_what_is_estimated",
}
redirects = {f"notebooks/{old}": f"{new}.html" for old, new in _MOVED.items()}
redirects["README"] = "docs/run.html"

default_role = "code"
napoleon_use_param = napoleon_use_rtype = False
napoleon_use_ivar = True
add_module_names = toc_object_entries = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"


def as_markup(app, what, name, obj, options, lines):
    """Docstrings put mathematics between dollars. Elsewhere a * or a | is only text.

    Their citations become links.
    """

    def converted(found):
        if found["math"]:
            return f":math:`{found['math']}`"
        if found["quoted"]:  # which must not get curly quotation marks
            return f"`{found['quoted']}`"
        return found["code"] or "\\" + found["mark"]

    end = next((i for i, line in enumerate(lines) if line.startswith(">>>")), len(lines))
    marks = r'(?P<code>`[^`]*`)|\$(?P<math>[^$]+)\$|(?P<quoted>"[^"`]+")|(?P<mark>[*|])'
    text = re.sub(marks, converted, "\n".join(lines[:end]))
    lines[:end] = bibliography.linked(text, ":ref:`{} <ref-{}>`".format).split("\n")


def as_typed(app, what, name, obj, options, signature, returns):
    """Sphinx would expand the aliases. A result's class is listed without its arguments."""
    if signature and signature != "()":
        typed = inspect.signature(obj)
        parameters = [p for p in typed.parameters.values() if p.name not in ("self", "cls")]
        arguments = typed.replace(parameters=parameters, return_annotation=typed.empty)
        return str(arguments), "" if what == "class" else typed.return_annotation


def setup(app):
    app.connect("autodoc-process-signature", as_typed)
    app.connect("autodoc-process-docstring", as_markup, priority=400)
