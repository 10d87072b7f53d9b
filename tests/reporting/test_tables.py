import csv

import pandas as pd

from kmono.pipeline.reporting.csv_files import write_csv, write_tables


def test_no_cell_is_a_formula_and_numbers_stay_numbers(tmp_path):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "a\n=1", "-1.5", None]
    write_csv(pd.DataFrame({"=name": texts, "margin": -0.25}), tmp_path / "table.csv")
    names, margins = zip(*csv.reader((tmp_path / "table.csv").read_text().splitlines()), strict=True)
    assert names == ("'=name", "'=1+1", "'+A1", "'-A1", "'@SUM(A1)", "' =1", "' =1", "a =1", "-1.5", "")
    assert set(margins[1:]) == {"-0.25"}


def test_the_trajectories_read_back(certified, tmp_path):
    assert tmp_path / "trajectories.csv" in write_tables(certified, tmp_path)
    read = pd.read_csv(tmp_path / "trajectories.csv")
    pd.testing.assert_frame_equal(read, certified.simulation.table())
