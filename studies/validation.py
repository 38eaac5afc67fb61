"""Rerun every reproduction study, and write docs/validation.md."""

from __future__ import annotations

import inspect
from collections import Counter
from pathlib import Path

import arman
import bjorkeland
import mosadeghy
import pandas as pd
import pumped_storage
import sulaeman
import tindemans_strbac
from comparison import STANDARD_ERRORS, Estimate, Row, compare, section, warn_once

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
INTRODUCTION = f"""# Validation

Our results beside published ones. `python studies/validation.py` reruns the [studies](../studies/README.md) and writes
this page, so edit them and not it. A figure of ours with ± has that standard error. The others are exact for their
inputs. A note's "a against b" gives the published figure first.

| Verdict | Meaning |
| --- | --- |
| agrees, differs | Inside or outside the tolerance in brackets, widened by {STANDARD_ERRORS} of our standard errors |
| trend | A stand-in replaces unprinted data or settings, or the figure is too rough. Only the pattern compares. |
| other method | The same inputs, under another definition |
| erratum | The published figure appears to be in error |"""
VERDICTS = ["agrees", "differs", "trend", "trend, not reproduced", "other method", "erratum"]


def rating_scales() -> pd.DataFrame:
    """EDNS of the RTS on a DC network, MW.

    The tolerance is two of their standard errors.
    """
    return compare(
        Row(
            f"Ratings × {row.Index}",
            row.published,
            Estimate(row.ours, row.ours_std_error),
            2 * row.published_std_error / row.published,
        )
        for row in tindemans_strbac.compare().itertuples()
    )


def page() -> str:
    works = {
        "Arman": (arman, arman.STUDIES),
        "Bjørkeland": (bjorkeland, bjorkeland.STUDIES),
        "Sulaeman": (sulaeman, sulaeman.STUDIES),
        "Mosadeghy": (mosadeghy, mosadeghy.STUDIES),
        "Wind with pumped storage": (pumped_storage, pumped_storage.STUDIES),
        "Tindemans and Strbac": (tindemans_strbac, [rating_scales]),
    }
    counts, parts = [["Figures", *VERDICTS], ["---"] * (1 + len(VERDICTS))], []
    for author, (module, studies) in works.items():
        parts += [f"## {author}", (inspect.getdoc(module) or "").partition("\n\n")[2]]
        verdicts: Counter[str] = Counter()
        for study in studies:
            print(f"{author}: {study.__name__}", flush=True)
            table = study()
            verdicts.update(table["verdict"])
            parts.append(section(study, table))
        link = f"[{author}](#{author.lower().replace(' ', '-')})"
        counts.append([link, *(str(verdicts[verdict]) for verdict in VERDICTS)])
    summary = "\n".join(f"| {' | '.join(cells)} |" for cells in counts)
    return "\n\n".join([INTRODUCTION, summary, *parts]) + "\n"


if __name__ == "__main__":
    warn_once()
    PAGE.write_text(page(), "utf-8")
    print(f"Wrote {PAGE}")
