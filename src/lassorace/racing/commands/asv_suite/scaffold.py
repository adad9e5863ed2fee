"""What `lassorace new NAME --asv` writes beside the plugin."""

import json
import shlex
from importlib.metadata import distributions
from pathlib import Path

from lassorace.errors import InputError

_SUITE = """\
import lassorace


class Race(lassorace.AsvSuite):
    solvers = [{plugin}]  # Files are relative to asv.conf.json.
    datasets = ["gaussian[n=100,p=200]", "diabetes[degree=1]"]
    models = ["lasso"]
    lam_ratios = [0.5, 0.1]


Rules = lassorace.AsvSuite.Rules
"""
# numba misses an edit to a function that another file calls, and would run the previous commit's code.
_CLEAR_NUMBA_CACHE = "import pathlib; [each.unlink() for each in pathlib.Path().rglob('*.nbi')]"


def asv_files(plugin: Path, requirement: str) -> dict[Path, str]:
    """The text of each, for a repository in the current folder."""
    # asv imports every module of the suite's folder, which must not run the user's own scripts.
    folder = Path("benchmarks/races" if Path("benchmarks").exists() else "benchmarks")
    # asv's `matrix` garbles paths and most URLs. It splits a command like a shell, then fills in braces.
    source = shlex.quote(requirement).replace("{", "{{").replace("}", "}}")
    settings = {
        "version": 1,
        "project": Path.cwd().name,
        "repo": ".",
        "branches": ["HEAD"],
        "environment_type": "virtualenv",
        "build_command": ["python -m pip wheel --no-deps -w {build_cache_dir} {build_dir}"],
        "install_command": [
            f"in-dir={{env_dir}} python -m pip install {source} {{wheel_file}}",
            # Commits often share a version number, and then pip would keep the last one.
            "in-dir={env_dir} python -m pip install --force-reinstall --no-deps {wheel_file}",
        ],
        "uninstall_command": [f'in-dir={{env_dir}} python -c "{_CLEAR_NUMBA_CACHE}"'],
        "launch_method": "forkserver",
        "benchmark_dir": folder.as_posix(),
        "env_dir": ".asv/env",
        "results_dir": ".asv/results",
        "html_dir": ".asv/html",
    }
    return {
        Path("asv.conf.json"): json.dumps(settings, indent=4) + "\n",
        folder / "__init__.py": "",
        folder / "races.py": _SUITE.format(plugin=json.dumps(f"./{plugin}", ensure_ascii=False)),
    }


def own_requirement() -> str:
    """How pip can install lassorace again from where this one came. It is on no package index."""
    for each in distributions(name="lassorace"):
        if record := each.read_text("direct_url.json"):
            origin = json.loads(record)
            url = origin["url"]
            if vcs := origin.get("vcs_info"):
                url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
            if "subdirectory" in origin:
                url += f"#subdirectory={origin['subdirectory']}"
            return f"lassorace @ {url}"
    raise InputError(
        "asv must install lassorace, but there is no record of where this one came from. "
        "Install it by giving pip its folder, its wheel or its git URL."
    )
