"""Annual indices on the AC network beside the DC one's: of the bundled systems, and of any network files given."""

import sys

import composite


def main(files: list[str]) -> None:
    load = composite.load("rts79").load
    print("| Case | Network | EDLC, h/yr | EENS, MWh/yr | EDNS, MW | Unsolved |\n" + "|---" * 6 + "|")
    for case in files or ["rbts", "rts79"]:
        system = composite.load(case, outage_data="typical")
        for network in ("dc", "ac"):
            result = composite.assess(system, network=network, load=load, cov=0.02 if files else 0.003, seed=1)
            figures = (result.system.loc[index] for index in ("EDLC", "EENS", "EDNS"))
            cells = [f"{figure['value']:.4g} ± {figure['std_error']:.2g}" for figure in figures]
            unsolved = f"{result.run['unsettled_probability']:.1g}"
            print("| " + " | ".join([f"`{system.name}`", network.upper(), *cells, unsolved]) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
