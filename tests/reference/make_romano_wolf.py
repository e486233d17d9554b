"""pyfixest's adjusted p-values. Run from the project's root, with pyfixest and wildboottest."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest as pf

states = pd.read_csv("data/produc.csv")
states["x"] = np.log(states["pcap"])
found = {"versions": {"pyfixest": pf.__version__}}
for cluster in ("state", "region"):  # the nine regions have only 512 draws, and all are used
    states["cluster"] = pd.factorize(states[cluster])[0]
    fits = {}
    for outcome in ("gsp", "emp", "pc", "gsp / emp", "pc / emp"):
        data = states.assign(y=np.log(states.eval(outcome)))
        fits[outcome] = pf.feols("y ~ x + C(state) + C(year)", data, vcov={"CRV1": "cluster"})
    table = pf.rwolf(list(fits.values()), "x", reps=49_999, seed=1)
    found[cluster] = dict(zip(fits, table.loc["RW Pr(>|t|)"], strict=True))
Path("tests/reference/romano_wolf.json").write_text(json.dumps(found, indent=2) + "\n")
