"""The paths in a saved study."""

from lassorace.racing.studies.moving import relative_study, relocated_study


def test_only_the_files_of_the_project_get_relative_paths(tmp_path, monkeypatch):
    (project := tmp_path / "project").mkdir()
    monkeypatch.chdir(project)
    study = {
        "datasets": [f"{project}/a[1]/x.csv[skip=1]", f"{tmp_path}/shared.csv", "digits"],
        "solvers": [f"benchopt:{project}/s.py[python={project}/env/bin/python,w={project}/w.npy]"],
        "response": f"{project}/runs/one/y.txt",
    }
    assert relative_study(study, project / "runs/one") == {
        "datasets": ["../../a[1]/x.csv[skip=1]", f"{tmp_path}/shared.csv", "digits"],
        "solvers": [f"benchopt:../../s.py[python=../../env/bin/python,w={project}/w.npy]"],
        "response": "./y.txt",
    }


def test_a_lost_path_is_found_by_its_longest_end_but_never_as_another_environment(tmp_path):
    for name in ("data/x.csv", "results/x.csv", "env/bin/python", "bin/python"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    study = {
        "datasets": ["/gone/data/x.csv", "/gone/y.csv"],
        "solvers": ["cd[python=/gone/env/bin/python]", "cd[python=/gone/other/bin/python]"],
    }
    assert relocated_study(study, tmp_path / "results") == {
        "datasets": [f"{tmp_path}/data/x.csv", "/gone/y.csv"],
        "solvers": [f"cd[python={tmp_path}/env/bin/python]", "cd[python=/gone/other/bin/python]"],
    }
