"""RTS-GMLC: its indices as shipped, and at a raised peak the capacity value of its wind and PV by bus.

    python studies/rts_gmlc.py FOLDER

FOLDER is a download of github.com/GridMod/RTS-GMLC (DOE/NREL/Alliance). As shipped the system almost never sheds load:
PRAS's three-area model gives about 0.2 MWh a year. That model has no network within an area, and this one leaves the
battery and the CSP plant's heat store idle, so the two agree in size only.
"""

from __future__ import annotations

import argparse
import logging
import sys
import time
from collections import defaultdict

import pandas as pd

import composite

SEED = 1
RAISED_PEAK_MW = 9200.0


def indices(system: composite.System, cov: float, **options: float) -> pd.DataFrame:
    """EENS and EDLC on a copper plate, and with the network."""
    rows = {}
    for network in ("copperplate", "dc"):
        started = time.perf_counter()
        result = composite.assess(system, network=network, cov=cov, seed=SEED, **options)
        eens, edlc = result.system.loc["EENS"], result.system.loc["EDLC"]
        rows[network] = {
            "EENS, MWh/yr": eens["value"],
            "EENS error": eens["std_error"],
            "EDLC, h/yr": edlc["value"],
            "EDLC error": edlc["std_error"],
            "seconds": time.perf_counter() - started,
        }
    return pd.DataFrame(rows).T


def plants(system: composite.System) -> dict[tuple[str, int], list[composite.Resource]]:
    """The wind and utility-scale PV by kind and bus. A name such as `309_WIND_1` holds the kind."""
    found = defaultdict(list)
    for resource in system.resources:
        if (kind := resource.name.split("_")[1]) in ("WIND", "PV"):
            found[kind, resource.bus].append(resource)
    return dict(sorted(found.items()))


def values(system: composite.System, peak_mw: float) -> pd.DataFrame:
    """The ELCC on EENS of each bus's wind or PV, given all the other resources."""
    rows = {}
    for (kind, bus), resources in plants(system).items():
        started, nameplate_mw = time.perf_counter(), sum(resource.capacity_mw for resource in resources)
        names, tolerance_mw = [resource.name for resource in resources], 0.005 * nameplate_mw
        row = composite.capacity_value(system, names, peak_mw=peak_mw, tolerance_mw=tolerance_mw, seed=SEED).table.iloc[
            0
        ]
        print(f"{kind} at bus {bus}: {row['value']:.1f} MW", file=sys.stderr)
        rows[kind, bus] = {
            "nameplate, MW": nameplate_mw,
            "ELCC, MW": row["value"],
            "error": row["std_error"],
            "ELCC, %": 100 * row["value"] / nameplate_mw,
            "seconds": time.perf_counter() - started,
        }
    return pd.DataFrame(rows).T.rename_axis(["kind", "bus"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("--peak-mw", type=float, default=RAISED_PEAK_MW, help="the raised peak")
    arguments = parser.parse_args()
    try:
        system = composite.load(arguments.folder)
    except composite.InputError as error:
        parser.error(str(error))
    # Every run would repeat the notes on reading, so they are shown once.
    print(*system.notes, sep="\n")
    logging.getLogger("composite").addFilter(lambda record: record.getMessage() not in system.notes)

    def show(title: str, table: pd.DataFrame) -> None:
        print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)

    show("As shipped", indices(system, cov=0.05))
    show(f"At a peak of {arguments.peak_mw:g} MW", indices(system, cov=0.02, peak_mw=arguments.peak_mw))
    show("Capacity value at that peak", values(system, arguments.peak_mw))


if __name__ == "__main__":
    main()
