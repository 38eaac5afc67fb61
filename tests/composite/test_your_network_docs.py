import re
from pathlib import Path

import pandas as pd

import composite

PAGE = (Path(__file__).parents[2] / "docs" / "your-network.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```(?:{language})\n(.*?)```", PAGE, re.DOTALL)


def test_every_command_runs_and_the_folder_gives_the_same_indices(hl2):
    for name, text in zip(("grid.m", "rates.csv", "hours.csv"), blocks("matlab|csv"), strict=True):
        assert f"`{name}`" in PAGE
        Path(name).write_text(text)
    for command in "".join(blocks("sh")).splitlines():
        done = hl2(command.removeprefix("hl2 "))
        assert done.status == 0, f"{command}: {done.err}"

    saved = composite.read_result("base")
    options = {"outage_data": ["rates.csv", "typical"], "load": "hours.csv", "cov": 0.05, "seed": saved.run["seed"]}
    assert saved.system.loc["EENS", "value"] > 0
    pd.testing.assert_frame_equal(composite.assess("grid.m", **options).system, saved.system)
