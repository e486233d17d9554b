"""Modules that have moved since a release. Importing one by its old path gives today's module."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

# What stood at the top of the library, under the package that holds it now.
NESTED = {
    "basics": ["aliases", "display", "former_paths", "signatures"],
    "inputs": ["columns", "design", "formula", "reading"],
    "covariance": ["choices"],
    "models": ["estimation"],
    "few_clusters": ["bootstrap", "cluster_estimates", "randomization", "weak_instruments"],
    "diagnostics": ["advice", "comparison", "size_studies"],
    "workbook": ["command_line", "datasets", "ledger", "simulate"],
}
MOVED = {
    "basics.display.notebook": "basics.display.progress",
    "basics.signatures": "basics.aliases",
    "covariance.absorbed.lanczos": "covariance.absorbed.large_effect",
    "covariance.multiway": "covariance.sandwich",
    "covariance.parameter_count": "covariance.cv1",
    "covariance.satterthwaite_extensions": "covariance.satterthwaite",
    "covariance.singular": "covariance.deletions",
    "covariance.spectra": "covariance.hat",
    "diagnostics.compare": "diagnostics.comparison.compare",
    "diagnostics.diagnose": "diagnostics.advice.diagnose",
    "diagnostics.size_study": "diagnostics.size_studies.size_study",
    "few_clusters.anderson_rubin": "few_clusters.weak_instruments.anderson_rubin",
    "few_clusters.bootstrap.intervals": "few_clusters.bootstrap.pvalues",
    "few_clusters.bootstrap.subclusters": "few_clusters.bootstrap.wild_linear",
    "few_clusters.conley_taber": "few_clusters.randomization.conley_taber",
    "few_clusters.hausman_kuersteiner": "inference.gls_size_correction",
    "few_clusters.ibragimov_mueller": "few_clusters.cluster_estimates.ibragimov_mueller",
    "few_clusters.pairs": "few_clusters.bootstrap.pairs",
    "few_clusters.wild": "few_clusters.bootstrap.wild",
    "inference.unidentified": "inference.hypothesis",
    "inputs.formula.precedence": "inputs.formula.slips",
    "inputs.reading.plain_types": "inputs.reading.read",
    "models.estimation.maximise": "models.estimation.likelihood",
    "workbook.cli": "workbook.command_line.main",
    "workbook.datasets.card_krueger": "workbook.datasets.readers",
    "workbook.datasets.hersch": "workbook.datasets.readers",
    "workbook.grade": "workbook.mark",
}


def present_path(former: str) -> str:
    """Today's path of a module, whether or not it has moved. Both lack the leading
    "clusterlib."."""
    top = former.partition(".")[0]
    for package, held in NESTED.items():
        if top in held:
            former = f"{package}.{former}"
    return MOVED.get(former, former)


class _FormerPaths(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        library, _, former = name.partition(".")
        if library != "clusterlib" or present_path(former) == former:
            return None
        present = f"clusterlib.{present_path(former)}"
        return ModuleSpec(name, self, loader_state=present) if find_spec(present) else None

    def exec_module(self, module: ModuleType) -> None:
        """Python hands back whatever a loader leaves in `sys.modules`."""
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def keep_former_paths() -> None:
    # It comes first, or Python would load a moved package's files again under their old names.
    sys.meta_path.insert(0, _FormerPaths())
    for former, present in MOVED.items():
        if f"clusterlib.{present}" in sys.modules:
            import_module(f"clusterlib.{former}")  # so that it is an attribute of its package too
