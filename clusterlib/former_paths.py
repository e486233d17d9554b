"""Modules that a release's API reference named, and that have moved. Old imports still work."""

import importlib
import sys
from types import ModuleType

MOVED = {
    "diagnostics.compare": "comparison.compare",
    "diagnostics.diagnose": "advice.diagnose",
    "diagnostics.size_study": "size_studies.size_study",
    "few_clusters.anderson_rubin": "weak_instruments.anderson_rubin",
    "few_clusters.conley_taber": "randomization.conley_taber",
    "few_clusters.hausman_kuersteiner": "inference.gls_size_correction",
    "few_clusters.ibragimov_mueller": "cluster_estimates.ibragimov_mueller",
    "few_clusters.pairs": "bootstrap.pairs",
    "few_clusters.randomization": "randomization.reassignment",
    "few_clusters.wild": "bootstrap.wild",
    "workbook.cli": "command_line.main",
    "workbook.datasets": "datasets",
    "workbook.simulate": "simulate",
    "workbook.simulate.runner": "simulate.runner",
}


def keep_former_paths() -> None:
    _register("few_clusters", ModuleType("clusterlib.few_clusters"))
    for former, present in MOVED.items():
        _register(former, importlib.import_module(f"clusterlib.{present}"))


def _register(path: str, module: ModuleType) -> None:
    parent, _, name = f"clusterlib.{path}".rpartition(".")
    sys.modules[f"clusterlib.{path}"] = module
    setattr(sys.modules[parent], name, module)
