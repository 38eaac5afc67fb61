import json

import pytest

# Bus 1 sends 90 MW to bus 2: two thirds on the direct line, and a third by way of bus 3. Buses 4 and 5 stand apart.
TABLES = {
    "buses": "bus,load_mw,owner\n1,0,a\n2,90,a\n3,0,a\n4,5,b\n5,0,b\n",
    "generators": "name,bus,capacity_mw\nG1,1,150\nG5,5,3\n",
    "branches": "name,from_bus,to_bus,x_pu,rating_mva\nL12,1,2,0.1,50\nL13,1,3,0.1,31\nL32,3,2,0.1,0\nL45,4,5,40,10\n",
}


@pytest.fixture
def checked(hl2, tmp_path):
    def call(flags="", **changes):
        for name, text in (TABLES | changes).items():
            (tmp_path / f"{name}.csv").write_text(text)
        done = hl2(f"check . --json {flags}")
        assert done.status == 0, done.err
        return json.loads(done.out)

    return call


def test_a_network_without_outage_data(checked):
    found = checked()
    assert found["totals"].items() >= {"buses": 5, "branches": 4, "units": 2, "load_mw": 95, "capacity_mw": 153}.items()
    assert found["islands"] == [
        {"buses": ["1", "2", "3"], "load_mw": 90, "capacity_mw": 150},
        {"buses": ["4", "5"], "load_mw": 5, "capacity_mw": 3},
    ]
    assert found["unrated_branches"] == ["L32"]
    assert found["overloads"] == [{"branch": "L12", "flow_mw": pytest.approx(60), "rating_mw": 50}]
    assert found["without_outage_data"] == ["G1", "G5", "L12", "L13", "L32", "L45"]
    assert found["assumptions"] == ["buses.csv: columns that are not used: owner."]
    remedies, shed, reactance = found["doubts"]
    assert "--outage-data" in remedies
    assert "sheds 17 MW" in shed  # 90 - 50 * 3/2 at bus 2, and 5 - 3 at bus 4
    assert "reactance above 10 p.u.: L45" in reactance


def test_flags_change_what_is_checked(checked, tmp_path):
    (tmp_path / "rates.txt").write_text("name,forced_outage_rate\nG1,0.5\n")
    found = checked("--rating-scale 0.9 --peak-mw 190 --outage-data rates.txt")
    assert [tuple(row.values()) for row in found["overloads"]] == [
        ("L12", pytest.approx(100), 45),
        ("L13", pytest.approx(50), pytest.approx(27.9)),
    ]
    assert "G1" not in found["without_outage_data"]
    assert any("more than 40 % of the time: G1" in doubt for doubt in found["doubts"])


def test_an_unlimited_source_is_counted_apart(checked):
    found = checked(generators="name,bus,capacity_mw\nG1,1,150\nG5,5,unlimited\n")
    assert (found["totals"]["capacity_mw"], found["totals"]["unlimited_sources"]) == (150, 1)
    assert found["islands"][1]["capacity_mw"] is None


def test_one_bus_without_load(checked):
    found = checked(
        buses="bus,load_mw\n1,0\n", generators="name,bus,capacity_mw\nG,1,5\n", branches="name,from_bus,to_bus,x_pu\n"
    )
    assert (found["doubts"][0], found["overloads"]) == ("The system has no load.", [])


def test_the_summary_has_every_finding(checked, hl2):
    checked()
    lines = [" ".join(line.split()) for line in hl2("check .").out.splitlines()]
    assert {"Buses 5 95.0 MW of load", "Unrated branches 1 L32", "5 3 4, 5", "L12 60.0 50.0"} <= set(lines)
    assert "- buses.csv: columns that are not used: owner." in lines


def test_a_study_of_the_rts_is_clean_and_counts_its_resources(hl2, tmp_path):
    (tmp_path / "s.toml").write_text(
        'case = "rts79"\nsamples = 9\n[[resource]]\nname = "gas"\nbus = 1\ncapacity_mw = 40'
    )
    found = json.loads(hl2("check s.toml --json").out)
    assert [found["totals"][key] for key in ("peak_mw", "capacity_mw", "resource_mw")] == [2850, 3405, 40]
    assert found["doubts"] == found["assumptions"] == found["unrated_branches"] == []
