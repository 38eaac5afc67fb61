from pathlib import Path

import pytest

from composite import InputError
from composite.study.study import Study, open_study, read_study


def study_file(folder, text, encoding="utf-8"):
    path = folder / "study.toml"
    path.write_bytes(text.encode(encoding))
    return path


def test_paths_are_relative_to_the_file(tmp_path):
    text = "case = 'grid'\nload = 'data\\load.csv'\noutage_data = '../rates.csv'\nout = 'base'\nseed = 3"
    study = read_study(study_file(tmp_path, text))
    assert (Path(study.case), study.out) == (tmp_path / "grid", tmp_path / "base")
    assert study.options == {
        "load": str(tmp_path / "data" / "load.csv"),
        "outage_data": str(tmp_path / ".." / "rates.csv"),
        "seed": 3,
    }


def test_bundled_names_and_keywords_are_not_paths(tmp_path):
    study = read_study(study_file(tmp_path, 'case = "rbts"\nload = "peak"'))
    assert study == Study("rbts", {"load": "peak"})


def test_a_folder_may_bear_a_bundled_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study_file(tmp_path, 'case = "./rbts"')
    assert Path(open_study("study.toml").case) == tmp_path / "rbts"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    path = study_file(tmp_path, f'case = "Nærøy"{newline}cov = 0.05{newline}', encoding)
    assert read_study(path) == Study(str(tmp_path / "Nærøy"), {"cov": 0.05})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("peak-MW = 3", "line 2: unknown key peak-MW. Did you mean peak_mw?"),
        ("ot = 'x'", "line 2: unknown key ot. Did you mean out?"),
        ("[zzz]", "line 2: unknown key zzz. The keys are case, "),
        ("cov = 0,05", "line 2: not valid TOML"),
        ("load = peak", "line 2: not valid TOML"),
        ("months = [1,", "line 2: not valid TOML"),
        ('load = "C:\\data.csv"', "single quotes"),
        ('load = "data\\new.csv"', "single quotes"),
        ("seed =\u00a01", "Retype the no-break space"),
        ("load = \u201cpeak\u201d", "Retype the left double quotation mark"),
        ("load = 3", "line 2: load must be a name or a path"),
        ("json = 'yes'", "line 2: json must be true or false"),
        ("cov = 5", "cov"),
    ],
)
def test_a_bad_setting_is_named_with_its_file(tmp_path, line, message):
    path = study_file(tmp_path, f'case = "rbts"\n{line}\n')
    with pytest.raises(InputError) as error:
        read_study(path)
    assert str(error.value).startswith(str(path))
    assert message in str(error.value).removeprefix(str(path))


def test_a_legacy_code_page_is_refused_not_guessed(tmp_path):
    with pytest.raises(InputError, match="line 2: not UTF-8"):
        read_study(study_file(tmp_path, 'seed = 1\ncase = "Nærøy"', "cp1252"))


def test_a_study_needs_a_case(tmp_path):
    with pytest.raises(InputError, match="no case"):
        read_study(study_file(tmp_path, "seed = 1"))


def test_flags_override_the_file_and_its_stopping_rule():
    study = Study("rbts", {"samples": 10, "seed": 1, "audit": 5}, Path("a"), json=True)
    assert study.overridden({}, json=None, out=None) == study
    changed = study.overridden({"cov": 0.1, "seed": 0}, json=False, out="b")
    assert changed == Study("rbts", {"cov": 0.1, "seed": 0, "audit": 5}, Path("b"), json=False)


@pytest.mark.parametrize(
    ("command", "unused"),
    [
        ("run study.toml", "[sweep]"),
        ("states study.toml states.csv", "method, [sweep]"),
        ("check study.toml", "method, [sweep]"),
    ],
)
def test_a_command_names_the_keys_of_a_study_that_it_does_not_use(hl2, tmp_path, command, unused):
    (tmp_path / "study.toml").write_text('case = "rbts"\nmethod = "analytical"\npeak_mw = 180\n[sweep]\nmonths = [1]\n')
    (tmp_path / "states.csv").write_text("out,load_pu\nG1,1\n")
    assert f"does not use the study's {unused}." in hl2(command).err
