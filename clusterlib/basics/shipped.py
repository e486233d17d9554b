"""The project's own files and its version, in a wheel or in a checkout."""

from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

# Listed by name, since a reader's own notebooks may lie in the same folder.
LESSONS = (
    "01_introduction",
    "02_consequences",
    "03_cluster_robust_ols",
    "04_few_clusters",
    "05_multiway",
    "06_feasible_gls",
    "07_nonlinear_iv",
    "08_empirical_example",
    "09_conclusion",
    "A_leverage_and_level",
    "B_design_and_randomization",
    "C_classic_studies",
    "D_what_is_estimated",
    "E_refinements",
    "F_many_tests",
    "G_methods_compared",
    "H_two_ways_and_pairs",
    "I_nonlinear_models",
    "J_weak_instruments",
)
NOTEBOOKS = (*LESSONS, "template")


def version() -> str:
    try:
        return metadata.version("cluster-robust-workbook")
    except metadata.PackageNotFoundError:  # imported from a checkout that was never installed
        return "0+unknown"


def shipped(folder: str) -> Path:
    in_wheel = PACKAGE / f"_{folder}"
    return in_wheel if in_wheel.is_dir() else PACKAGE.parent / folder


def notebooks(suffix: str = ".ipynb") -> list[Path]:
    """The workbook's notebooks, or with ".py" their sources."""
    return [shipped("notebooks") / f"{name}{suffix}" for name in NOTEBOOKS]


def lessons(suffix: str = ".ipynb") -> list[Path]:
    """The workbook's notebooks without the template."""
    return [path for path in notebooks(suffix) if path.stem in LESSONS]


def problem_sets() -> list[Path]:
    """The problem sets' sources, with the solutions."""
    return sorted(shipped("problem_sets").glob("ps[0-9].py"))
