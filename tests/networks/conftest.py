import pytest

from composite_networks.readers import load

TABLES = {
    "buses": "bus,load_mw,area\n1,0,1\n2,60,1\n3,40.5,2\n",
    "generators": "name,bus,capacity_mw,forced_outage_rate,mttr_h\nG1,1,100,0.04,50\nG2,2,1200.5,0.1,20\n",
    "branches": "name,from_bus,to_bus,x_pu,rating_mva,failure_rate_per_year,mttr_h\n"
    "L1,1,2,0.1,80,2,10\nL2,2,3,0.2,50,1,10\n",
}


@pytest.fixture
def tables():
    return dict(TABLES)


@pytest.fixture
def case(tmp_path):
    """Writes a three-bus case folder with some tables replaced (None removes one), and loads it."""

    def write(**changes):
        for name, content in (TABLES | changes).items():
            if content is not None:
                data = content.encode() if isinstance(content, str) else content
                (tmp_path / f"{name}.csv").write_bytes(data)
        return load(tmp_path)

    return write


@pytest.fixture
def csv_file(tmp_path_factory):
    def write(text):
        path = tmp_path_factory.mktemp("files") / "table.csv"
        path.write_text(text, encoding="utf-8")
        return path

    return write
