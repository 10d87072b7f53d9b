"""`kmono convert` prints a system file that is read back as the same system, and nothing else."""

import numpy as np
import pytest
import yaml

from kmono.cli import main
from kmono.conf import bundled_system, options
from kmono.pipeline.reading.system_file import load_system


@pytest.fixture
def convert(capsys):
    def convert(*arguments):
        status, (out, err) = main(["convert", *map(str, arguments)]), capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return convert


@pytest.mark.parametrize("name", [name for name in options("system") if name != "file"])
def test_a_bundled_system_comes_back_the_same(name, convert, load):
    assert load(convert(name)) == load_system(bundled_system(name))


def test_overrides_are_read_as_in_a_run(convert, load):
    typed = ["system.parameters.k1=[0.9,1.1]", "++system.initial.S=5", "~system.parameters.a1", "system.inputs=[a1]"]
    overrides = {"parameters": {"k1": ["0.9", "1.1"]}, "initial": {"S": 5}, "inputs": ["a1"]}
    assert load(convert("phosphorylation", *typed)) == load_system(bundled_system("phosphorylation"), overrides)


def test_an_edited_parameter_still_moves_the_initial_values(convert, load, sbml, tmp_path):
    (tmp_path / "m.sbml").write_text(sbml(parameters={"x": 0, "k": 2}, initial={"x": "3*k"}, rates={"x": "-x"}))
    assert load(convert(tmp_path / "m.sbml").replace("k: 2", "k: 5")).plant.initial == {"x": 15}


def test_what_was_skipped_stands_in_a_comment(convert, sbml, tmp_path):
    (tmp_path / "m.xml").write_text(sbml(parameters={"x": 0, "idle": None}, rates={"x": "-x"}))
    assert convert(tmp_path / "m.xml").startswith("# Skipped the id `idle`")


def test_other_files_are_written_out(convert, load, tmp_path):
    (tmp_path / "in").mkdir()
    np.savez(tmp_path / "in/plant.npz", A=[[-1, 0.1], [1e-9, -2]], B=[[0], [1]])
    text = convert(tmp_path / "in/plant.npz")
    assert yaml.safe_load(text)["A"] == [[-1, 0.1], [1e-9, -2]]
    assert load(text) == load_system(tmp_path / "in/plant.npz")
    np.savetxt(tmp_path / "in/B.csv", np.ones(6))
    assert load(convert("phosphorylation", f"system.B={tmp_path / 'in/B.csv'}")).B.shape == (6, 1)


def test_names_and_numbers_keep_their_meaning(convert, load, tmp_path):
    text = "name: 'null'\ndescription: \"a: b\\n\\e[0m θ\"\ndynamics: {'on': -no*on, 'null': -null + 1/3}\n"
    system = load(text + "parameters: {'no': 0.12345678901234567890123}\n", "first.yaml")
    printed = convert(tmp_path / "first.yaml")
    assert load(printed) == system
    assert list(yaml.safe_load(printed)["dynamics"]) == ["on", "null"] and "\x1b" not in printed


@pytest.mark.parametrize(
    "arguments",
    [
        [],
        ["missing.xml"],
        ["cascade", "cone.p=3"],
        ["cascade", "other.yaml"],
        ["phosphorylation", "system.parameters.k9=1"],
    ],
)
def test_a_refusal_is_one_line(arguments, capsys):
    status, (out, err) = main(["convert", *arguments]), capsys.readouterr()
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert err.startswith("error: ") and "unexpected" not in err
