"""Files that the project may not redistribute: finding, verifying and fetching them."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from clusterlib.basics.errors import InputError, require_choice
from clusterlib.basics.shipped import version

from .readers import read_full, read_restaurants, read_subset

FOLDER_VARIABLE = "CLUSTERLIB_DATA"
_GITHUB = "https://raw.githubusercontent.com"


class MissingDataError(InputError):
    """Raised when a third-party file is not on this computer, or could not be fetched.

    Its message says where to put a copy.

    Examples
    --------
    >>> import clusterlib as cl
    >>> try:
    ...     youths = cl.datasets.load("nys")
    ... except cl.datasets.MissingDataError:
    ...     youths = cl.datasets.load("nys", stand_in=True)
    """


class UnreachableError(MissingDataError):
    """The server gave no answer at all, as when there is no network."""


def cache() -> Path:
    import pooch  # slow to import, and needed only for third-party files

    return Path(pooch.os_cache("clusterlib"))


@dataclass(frozen=True)
class ThirdPartyFile:
    filename: str
    url: str
    sha256: str | None
    read: Callable[[Path], pd.DataFrame]
    page: str = ""  # for a browser, if that is not the `url`

    def find(self) -> Path | None:
        chosen = os.environ.get(FOLDER_VARIABLE)
        folders = [Path(chosen).expanduser(), cache()] if chosen else [cache()]
        return next((f / self.filename for f in folders if (f / self.filename).is_file()), None)

    def open(self, path: Path) -> pd.DataFrame:
        if self.sha256 and hashlib.sha256(path.read_bytes()).hexdigest() != self.sha256:
            raise InputError(
                f"{path} is not the expected file: its SHA-256 should be {self.sha256}. "
                "Replace it with an unedited copy, or delete it and run `clusterlib fetch`."
            )
        return self.read(path)

    def by_hand(self) -> str:
        return (
            f"To do it by hand, visit {self.page or self.url} and save a copy as {self.filename} "
            f"in {cache()}, or in a folder that the environment variable {FOLDER_VARIABLE} names."
        )

    def missing(self) -> MissingDataError:
        advice = f"Run `clusterlib fetch`. {self.by_hand()}"
        return MissingDataError(f"{self.filename} may not be shipped, and was not found. {advice}")


THIRD_PARTY = {
    "hersch_ten": ThirdPartyFile(
        "mus212occfewcluster.dta",
        f"{_GITHUB}/dkposthumus/indonesia_kindergarten_project/"
        "4364dc27877fd8b86b70d3cf36614a3085b6387b/"
        "work/writing/microecon_using_stata/data/mus212occfewcluster.dta",
        "8e85201a2ed38adc24b4329046fd99787a6fb375da78373a983a83973168ae05",
        read_subset,
    ),
    "nys": ThirdPartyFile(
        "nys.csv",
        f"{_GITHUB}/tjmahr/EdPsych964/017a025b2b07a7dad8c1c9b7ca0a8116dc9855b6/hw/03/nys.csv",
        "963c7ecbc2a0cc6c3a54d36d1099ce982951dec72f837b49b9a9c960698a92eb",
        pd.read_csv,
    ),
    "card_krueger": ThirdPartyFile(
        "card_krueger_public.dat",
        f"{_GITHUB}/rafiash/CardKrueger-stata-sample/"
        "07bc929f1d6552db117bd27a7cf0d881d16e9494/public.dat",
        "04bde0cad5540980f32ce099c6dad369e2f05494698071d8a65b3e1cbe9ca53a",
        read_restaurants,
    ),
    "hersch": ThirdPartyFile(
        "CGM_JBES_2011_hersch.DAT",
        "https://dataverse.harvard.edu/api/access/datafile/:persistentId"
        "?persistentId=doi:10.7910/DVN/N2IA8K/PHQZOA",
        None,
        read_full,
        "https://dataverse.harvard.edu/file.xhtml?persistentId=doi:10.7910/DVN/N2IA8K/PHQZOA",
    ),
}


def fetch(name: str, *, timeout: float = 30) -> Path:
    """Download a third-party file into the user's cache, unless it is already on this computer.

    Parameters
    ----------
    name : str
        The dataset, such as "nys" or "hersch_ten".
    timeout : float, default 30
        It gives up on a server that stays silent for this many seconds.

    Returns
    -------
    Path
        Where the file is.

    Examples
    --------
    >>> import clusterlib as cl
    >>> path = cl.datasets.fetch("nys")  # doctest: +SKIP
    """
    import pooch
    import requests

    require_choice("third-party dataset", name, THIRD_PARTY)
    file = THIRD_PARTY[name]
    if path := file.find():
        file.open(path)
        return path
    path = cache() / file.filename
    # Dataverse is reported to refuse the default name, python-requests.
    headers = {"User-Agent": f"clusterlib/{version()} (cluster-robust-workbook)"}
    downloader = pooch.HTTPDownloader(headers=headers, timeout=timeout)
    try:
        store = pooch.create(cache(), "", registry={file.filename: file.sha256})
        store.urls[file.filename] = file.url
        store.fetch(file.filename, downloader=downloader)
        file.open(path)  # with no hash to check, this is what catches an error page
    except (OSError, ValueError) as error:
        with suppress(OSError):
            path.unlink()
        silent = isinstance(error, requests.ConnectionError | requests.Timeout)
        raise (UnreachableError if silent else MissingDataError)(
            f"Could not fetch {file.filename} from {file.url}: {error}\n{file.by_hand()}"
        ) from error
    return path
