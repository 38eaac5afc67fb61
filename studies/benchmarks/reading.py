"""How the time to read a case folder grows with its size, up to ten times `texas2000`."""

import tempfile
import time
import timeit
from dataclasses import replace
from pathlib import Path

import pandas as pd
from common import print_row, tiled
from systems import case

import composite
from composite.results.output.spreadsheets import as_csv
from composite_networks.building.case_tables import case_tables

COPIES = (1, 3, 10)


def seconds(path: Path, **options: Path) -> float:
    """The processor's time, which other programs change less than they do the clock's."""
    return min(timeit.repeat(lambda: composite.load(path, **options), timer=time.process_time, number=1, repeat=2))


def measure(system: composite.System, folder: Path) -> list[float]:
    tables = case_tables(system)
    for name, table in tables.items():
        (folder / f"{name}.csv").write_bytes(as_csv(table))
    (folder / "german").mkdir()
    for name in tables:
        text = (folder / f"{name}.csv").read_text("utf-8-sig").replace(",", ";").replace(".", ",")
        (folder / "german" / f"{name}.csv").write_text(text, "utf-16")
    rates = pd.concat([tables["generators"][["name"]], tables["branches"][["name"]]]).assign(forced_outage_rate=0.01)
    (folder / "rates.csv").write_bytes(as_csv(rates))
    (folder / "by_bus").mkdir()
    by_bus = pd.DataFrame(0.9, range(24), [f"bus:{bus}:pu" for bus in system.buses.index])
    for name, table in (tables | {"load": by_bus}).items():
        (folder / "by_bus" / f"{name}.csv").write_bytes(as_csv(table))
    with pd.ExcelWriter(folder / "case.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name, index=False)
    return [
        seconds(folder),
        seconds(folder / "german"),
        seconds(folder, outage_data=folder / "rates.csv"),
        seconds(folder / "by_bus"),
        seconds(folder / "case.xlsx"),
    ]


def main() -> None:
    texas = replace(case("texas2000"), load=None)
    forms = ("CSV", "With decimal commas", "With an outage table", "With a day of load by bus", "Workbook")
    print_row("Buses", *forms, header=True)
    for copies in COPIES:
        system = tiled(texas, copies)
        with tempfile.TemporaryDirectory() as folder:
            times = measure(system, Path(folder))
        print_row(f"{len(system.buses):,}", *(f"{t:.2f} s ({1e6 * t / len(system.buses):.0f} µs a bus)" for t in times))


if __name__ == "__main__":
    main()
