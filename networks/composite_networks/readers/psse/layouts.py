"""The sections of a RAW file and the fields of their records, by version. Fields past the last named are not used."""

VERSIONS = range(29, 36)
SHUNT_BLOCKS = range(1, 9)

_RATINGS = "RATEA RATEB RATEC"
_TWELVE_RATINGS = _RATINGS + "".join(f" RATE{number}" for number in range(4, 13))
_LATER = ("impedance correction", "multi-terminal DC", "multi-section line", "zone", "transfer", "owner", "FACTS")


def sections(version: int) -> dict[str, tuple[str, ...]]:
    """In the file's order, each section's name and the fields on each line of one of its records."""
    ratings = _TWELVE_RATINGS if version >= 34 else _RATINGS
    bus_shunt, limits = ("GL BL", "") if version < 31 else ("", "NVHI NVLO")
    name, generation = ("NAME", "DGENP DGENQ DGENF") if version >= 34 else ("", "")
    identifier, node = ("ID", "NODE") if version >= 35 else ("", "")
    status = "ADJM STAT" if version >= 32 else ""
    metered = "MET" if version >= 31 else ""
    winding = f"WINDV NOMV ANG {ratings} COD CONT {node} RMA RMI VMA VMI NTP TAB"
    blocks = " ".join(f"S{k} N{k} B{k}" if version >= 35 else f"N{k} B{k}" for k in SHUNT_BLOCKS)
    converter = "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX"
    layouts = {
        "bus": (f"I NAME BASKV IDE {bus_shunt} AREA ZONE {'OWNER' if limits else ''} VM VA {limits}",),
        "load": (f"I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT {generation}",),
        "fixed shunt": ("I ID STAT GL BL",),
        "generator": (f"I ID PG QG QT QB VS IREG {node} MBASE ZR ZX RT XT GTAP STAT RMPCT PT",),
        "branch": (f"I J CKT R X B {name} {ratings} GI BI GJ BJ STAT {metered}",),
        "switching device": (f"I J CKT X {ratings} STAT",),
        "transformer": (
            "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT",
            "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1",
            *[winding] * 3,
        ),
        "area": ("",),
        "two-terminal DC": ("NAME MDC RDC SETVL VSCHD", "I", "I"),
        "VSC DC": ("NAME MDC", converter, converter),
        **dict.fromkeys(_LATER, ("",)),
        "switched shunt": (f"I {identifier} MODSW {status} VSWHI VSWLO SWREM {node} RMPCT RMIDNT BINIT {blocks}",),
        "GNE": ("",),
        "induction machine": ("",),
    }
    layouts |= {"multi-terminal DC": ("NAME NCONV NDCBS NDCLN MDC",), "FACTS": ("NAME I J MODE",)}
    order = [name for name in layouts if version >= {"fixed shunt": 31, "switching device": 34}.get(name, 0)]
    if version < 31:
        order.remove("switched shunt")
        order.insert(order.index("impedance correction"), "switched shunt")
    if version == 29:
        layouts["switched shunt"] = (f"I MODSW VSWHI VSWLO SWREM RMIDNT BINIT {blocks}",)
    return {name: layouts[name] for name in order}
