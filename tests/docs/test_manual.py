"""Every example in the README and under docs/ runs, and every link resolves.

A page's fenced blocks are taken in order, in one folder and one Python namespace:

python             is run.
sh                 has each of its `hl2` commands run.
console            is a command after `$`, and a part of what it prints.
output             is a part of what the block before it printed.
toml, csv, matlab  is saved under the last such file name in the paragraph above. A study needs no name, and is
                   run unless a command on the page names it.
text, json, none   is left alone: for what cannot run here.
"""

import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from composite import models
from composite.options import CapacityOptions, Options

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)
SUFFIXES = {"toml": "toml", "csv": "csv", "matlab": "m"}
INSTALLING_OR_TESTING = ("python3 -m venv ", "pip install ", "pytest")
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?")
ESTIMATE = re.compile(r"(-?[\d.]+) ± ([\d.]+)")


def read(page):
    return page.read_text("utf-8")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def commands(script):
    for line in script.splitlines():
        parts = re.sub(r"(^|\s)#.*", "", line).split("&&")
        yield from (part.strip().removeprefix(".venv/bin/") for part in parts if part.strip())


def command_for(study):
    keys = tomllib.loads(read(study))
    if keys.keys() & {"sweep", "scenario"}:
        return f"hl2 sweep {study} --out {study.stem} --workers 1"
    return f"hl2 {'capacity-value' if 'capacity_value' in keys else 'run'} {study}"


def agrees(shown, printed):
    """The same words, and estimates within their errors: digits may differ between versions of the libraries.

    A line that ends in … is the start of the printed one, whose rest may depend on the draws.
    """
    if shown.endswith(" …"):
        shown = shown.removesuffix(" …")
        printed = " ".join(printed.split()[: len(shown.split())])
    if NUMBER.sub("0", shown).split() != NUMBER.sub("0", printed).split():
        return False
    ours, theirs = (np.array(ESTIMATE.findall(line), float).reshape(-1, 2) for line in (shown, printed))
    return (abs(ours[:, 0] - theirs[:, 0]) <= 3 * np.hypot(ours[:, 1], theirs[:, 1])).all()


def assert_shows(excerpt, printed):
    for shown in excerpt.splitlines():
        assert shown in ("", "…") or any(agrees(shown, line) for line in printed.splitlines()), f"{shown}\n{printed}"


@pytest.fixture(scope="module")
def given_files(tmp_path_factory):
    """What the pages take the reader to have: the repository's study files, and a year of weather."""
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(ROOT / "studies", folder / "studies", ignore=shutil.ignore_patterns("*.py", "__*", "benchmarks"))
    speeds = models.Weibull(scale_m_s=6).simulate(seed=1).round(1)
    sun = (900 * np.cos((speeds.index.hour.to_numpy() - 11.5) * np.pi / 12)).clip(0) * (speeds.index.day % 5 + 5) / 9
    site = pd.DataFrame({"wind_speed_10m": speeds, "ghi": sun, "temperature_c": 15})
    site.tz_localize("Etc/GMT+5").to_csv(folder / "site.csv")
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(read(page))], ids=name_of)
def test_the_examples_run(page, given_files, hl2, capsys):
    def run(command):
        if command.startswith("python studies/"):  # These take minutes.
            assert (ROOT / command.split()[1]).is_file()
        elif not command.startswith(INSTALLING_OR_TESTING):
            assert command.startswith("hl2 "), f"{command}: mark a block that cannot run here as text"
            done = hl2(command.removeprefix("hl2 "))
            assert done.status == 0, f"{command}: {done.err}"
            return done.out
        return ""

    shutil.copytree(given_files, ".", dirs_exist_ok=True)
    text, names, printed = read(page), {}, ""
    scripts = " ".join(body for language, body in BLOCK.findall(text) if language in ("sh", "console")).split()
    for block in BLOCK.finditer(text):
        (language, body), above = block.groups(), text[: block.start()]
        if language == "python":
            exec(compile("\n" * (above.count("\n") + 1) + body, page, "exec"), names)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = "".join(map(run, commands(body)))
        elif language == "console":
            command, _, excerpt = body.removeprefix("$ ").partition("\n")
            assert_shows(excerpt, "".join(map(run, commands(command))))
        elif language == "output":
            assert_shows(body, printed)
        elif language in SUFFIXES:
            named = re.findall(rf"`([\w-]+\.{SUFFIXES[language]})`", above.rstrip().rpartition("\n\n")[2])
            assert named or language == "toml", f"The paragraph above does not name this file:\n{body}"
            file = Path(named[-1] if named else "study.toml")
            file.write_text(body, "utf-8")
            if language == "toml" and file.name not in scripts:
                printed = run(command_for(file))
        else:
            assert language in ("text", "json", "")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "studies" / "README.md"], ids=name_of)
def test_the_links_resolve(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        return target.exists() and (not anchor or anchor in anchors(target))

    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", BLOCK.sub("", read(page)))
    assert [link for link in links if not resolves(link)] == []


def test_the_readme_lists_every_page():
    assert [name_of(page) for page in PAGES[1:] if f"]({name_of(page)})" not in read(README)] == []


def test_ci_runs_the_readmes_test_command():
    [command] = [line for line in read(README).splitlines() if line.endswith("pytest")]
    assert command in read(ROOT / ".ci" / "run")


@pytest.mark.parametrize("options", [Options, CapacityOptions])
def test_the_command_reference_has_every_option(options):
    usage = read(ROOT / "docs" / "usage.md")
    assert [name for name in options.model_fields if f"`--{name.replace('_', '-')}`" not in usage] == []
