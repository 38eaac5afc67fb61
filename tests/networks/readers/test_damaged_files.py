"""Any damaged network file ends in a system or an InputError."""

import io
import json
import random
import re

import pandapower as pp
import pytest
from scipy.io import savemat

from composite_networks.errors import InputError
from composite_networks.readers.matpower.script import script_fields
from network_samples import MATPOWER, RAW

CODE = "k = 2;\nif k > 1\n mpc.bus(1:end, [3 4]) = mpc.bus(:, [3, 4]) / sqrt(k)^2;\nend\n"
WORDS = ["", "0", "-1", "4", "0.5", "1e999", "1e300", "NaN", "null", "true", "x", "é", "[]", "{}", *"[](){}'\",;:=/%\n"]


def small_json():
    net = pp.create_empty_network(add_stdtypes=False)
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 5)
    pp.create_line_from_parameters(net, 0, 1, 10, 0.1, 0.4, 10, 0.5)
    content = json.loads(pp.to_json(net))["_object"]
    tables = {kind: json.loads(content[kind]["_object"]) for kind in ("bus", "ext_grid", "load", "line")}
    return json.dumps(
        {kind: {"_class": "DataFrame", "_object": cells} for kind, cells in tables.items()} | {"f_hz": 50}
    )


def damaged_text(text, rng):
    how = rng.random()
    if how < 0.1:
        return text[: rng.randrange(len(text))]
    parts = text.splitlines(keepends=True) if how < 0.25 else re.split(r"([\w.]+)", text)
    at = rng.randrange(len(parts))
    parts[at] = parts[at] * rng.choice([0, 2]) if how < 0.25 else rng.choice(WORDS)
    return "".join(parts)


def damaged_values(text, rng):
    """JSON that stays valid, or else its parser would refuse nearly all."""
    match = rng.choice(list(re.finditer(r'"[^"]*"(?!:)|[\d.]+(?=[],}])|null|true', text)))
    value = rng.choice(["0", "-1", "0.5", "1e999", "null", "true", '"x"', '"bus"', "[]", "{}"])
    return text[: match.start()] + value + text[match.end() :]


def small_mat():
    fields = script_fields(MATPOWER, "four.m")
    savemat(data := io.BytesIO(), {"mpc": fields}, do_compression=True)
    return data.getvalue()


def damaged_bytes(data, rng):
    at = rng.randrange(len(data))
    return data[:at] if rng.random() < 0.2 else data[:at] + rng.randbytes(1) + data[at + 1 :]


KINDS = {
    "case.m": (lambda: MATPOWER + CODE, damaged_text, 50),
    "case.raw": (lambda: RAW, damaged_text, 40),
    "net.json": (small_json, damaged_values, 6),
    "case.mat": (small_mat, damaged_bytes, 2),
}


@pytest.mark.parametrize("name", KINDS)
def test_damage_gives_a_system_or_a_message_with_the_files_name(read, name):
    make, damage, count = KINDS[name]
    content, rng = make(), random.Random(1)
    read(name, content)
    messages = []
    for _ in range(count):
        try:
            read(name, damage(content, rng))
        except InputError as error:
            messages.append(str(error))
    assert messages
    assert all(name in message for message in messages)
