"""Any damaged table, workbook or study file ends in a result or an InputError.

HL2_DAMAGE_ROUNDS sets the number of damaged copies of each file.
"""

import io
import os
import random
import re
import zipfile
from datetime import datetime

import openpyxl
import pytest

from composite.options import Options
from composite.scenario import build_scenario
from composite.study.study import read_study
from composite_networks.errors import InputError
from composite_networks.outages.lists import read_states
from composite_networks.tables import read_table
from composite_networks.tables.schema import LOAD

ROUNDS = int(os.environ.get("HL2_DAMAGE_ROUNDS", 10))
FILES = {
    "buses.csv": "bus,load_mw,area,joined_to,priority\n1,0,1,,\n2,60,1,,1\n3,40.5,2,2,2\n",
    "generators.csv": "name;bus;capacity_mw;forced_outage_rate;mttr_h\nG1;1;100;4%;50\nG2;2;1200,5;0,1;20\n",
    "branches.csv": "name,from_bus,to_bus,x_pu,rating_mva,tap,mttf_h,mttr_h\nL1,1,2,0.1,80,1,900,10\nL2,1,3,2,,,,\n",
    "load.csv": "time,load_pu,bus:2:mw\n2024-01-30 22:00,0.5125,10.25\n2024-01-30 23:00,0.9875,20.75\n",
    "derated.csv": "name,available_mw,probability\nG1,50,0.1\n",
    "common_mode.csv": "name,members,forced_outage_rate\nC,L1 L2,0.1\n",
    "rates.csv": "name,from_bus,to_bus,failure_rate_per_year,mttr_h\nG2,,,3,40\n,1,2,0.5,8\n",
    "pv.csv": "Date,Time,output_mw\n30.01.2024,22:00,4.5\n30.01.2024,23:00,0\n",
    "wind.csv": "season,output_pu,probability\nwinter,0,0.25\nwinter,1,0.75\n",
    "given.csv": "out,load_pu\nG1 L1,0.9\nC,1\n",
    "study.toml": 'case = "."\noutage_data = "rates.csv"\npeak_mw = 90.5\nmonths = [1]\n'
    '[[resource]]\nname = "pv"\nbus = 2\ncapacity_mw = 10\nprofile = "pv.csv"\n'
    '[[resource]]\nname = "a"\nbus = 3\ncapacity_mw = 5\nunits = 2\nmttf_h = 90\nmttr_h = 9\nstates = "wind.csv"\n'
    '[[resource]]\nname = "b"\nbus = 3\ncapacity_mw = 5\nstates = {output_pu = [0, 1], probability = [0.5, 0.5]}\n'
    '[correlation]\nof = ["a", "b"]\nvalue = 0.5\n[capacity_value]\nof = ["a"]\nbuses = [1, 2]\n',
}
PIECES = [
    *(bytes([byte]) for byte in b",;\t\n\r\"'-+09%\xe9 :.=[]{}<\0\xff"),
    *b'nan inf 1e999 1e-320 99999999999999999999 true [] {} [[1]] "" 2024-01-01 24:00 0001 \xc2\xb2 \xd9\xa3'.split(),
    b"",
]


def damaged(data, rng):
    """With a byte, a word or a line replaced, repeated or lost, or with its end cut off."""
    pattern = rng.choice([rb"(?s).", rb"[\w.]+", rb"[\w.]+", rb"[^,;=\n]+", rb".*\n?", rb"(?s).{1,9}$"])
    parts = list(re.finditer(pattern, data))
    part = rng.choice(parts)
    piece = rng.choice([rng.choice(PIECES)] * 4 + [b"", part[0] * 2, rng.choice(parts)[0]])
    return data[: part.start()] + piece + data[part.end() :]


def outcomes(path, clean, damage, read):
    """Which of a result and a refusal the damaged copies gave. Anything else is raised, with the copy."""
    rng, seen = random.Random(path.name), set()
    path.write_bytes(clean)
    read()
    for _ in range(ROUNDS):
        path.write_bytes(data := damage(clean, rng))
        try:
            read()
            seen.add("result")
        except InputError:
            seen.add("refusal")
        except Exception as error:
            error.add_note(f"{path.name} held {data!r}")
            raise
    return seen


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_table_or_study(tmp_path, name):
    for file, text in FILES.items():
        (tmp_path / file).write_text(text)

    def read():
        study = read_study(tmp_path / "study.toml")
        system = study.system()
        build_scenario(system, Options.checked(**study.options))
        read_states(tmp_path / "given.csv", system)

    assert "refusal" in outcomes(tmp_path / name, FILES[name].encode(), damaged, read)


def with_a_damaged_part(data, rng):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(packed, "w") as copy:
        chosen = rng.choice([*archive.namelist(), *["xl/worksheets/sheet1.xml"] * 12])
        for name in archive.namelist():
            copy.writestr(name, damaged(archive.read(name), rng) if name == chosen else archive.read(name))
    return packed.getvalue()


@pytest.mark.parametrize("damage", [damaged, with_a_damaged_part])
def test_a_damaged_workbook(tmp_path, damage):
    book, path = openpyxl.Workbook(), tmp_path / "load.xlsx"
    for row in (["time", "load_pu"], [datetime(2024, 1, 1), 0.5], [datetime(2024, 1, 1, 1), "75%"]):
        book.active.append(row)
    book.save(path)
    assert "refusal" in outcomes(path, path.read_bytes(), damage, lambda: read_table(path, LOAD))
