"""A scratch git repository that the real asv runs in, and an asv plugin that spares it pip."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

from asv.environment import Environment

ROOT = Path(__file__).parents[1]
_COPY = (
    "import shutil, sys, sysconfig; to = sysconfig.get_path('purelib') + '/toy'; "
    "shutil.rmtree(to, ignore_errors=True); shutil.copytree('toy', to)"
)
# asv still checks out and installs each commit, but as a copy of the package `toy`.
WITHOUT_PIP = {
    "plugins": [".asv_project"],
    "environment_type": "borrowing",
    "build_command": [],
    "install_command": [f'python -c "{_COPY}"'],
}


class BorrowingEnvironment(Environment):
    """A virtual environment that sees this checkout, and the libraries of the one that runs the tests."""

    tool_name = "borrowing"

    def __init__(self, conf, python, requirements, variables):
        self._requirements = requirements
        super().__init__(conf, python, requirements, variables)

    def _setup(self):
        venv.create(self._path, symlinks=True)
        (packages,) = Path(self._path).glob("lib/*/site-packages")
        borrowed = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})"
        # asv takes PYTHONPATH's folders off the path, and a plain line would not add this one a second time.
        own = f"import sys; sys.path.append({str(ROOT / 'src')!r})"
        (packages / "borrowed.pth").write_text(f"{own}\n{borrowed}\n")

    def run(self, args, **options):
        return self.run_executable("python", args, **options)


class Project:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(parents=True)
        self.environment = os.environ | {
            "HOME": str(folder.parent),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": os.pathsep.join([str(ROOT / "src"), str(ROOT / "tests")]),
            # asv gives its benchmarks this in place of PYTHONPATH.
            "ASV_PYTHONPATH": str(ROOT / "src"),
            **{f"GIT_{role}_NAME": "test" for role in ("AUTHOR", "COMMITTER")},
            **{f"GIT_{role}_EMAIL": "test@example.org" for role in ("AUTHOR", "COMMITTER")},
        }
        self.call("git", "init", "--initial-branch=main")

    def call(self, *words, code=0, folder="."):
        done = subprocess.run(
            words, cwd=self.folder / folder, env=self.environment, capture_output=True, text=True
        )
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout.strip()

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text)

    def configure(self, **settings):
        path = self.folder / "asv.conf.json"
        path.write_text(
            json.dumps(json.loads((path if path.exists() else ROOT / path.name).read_text()) | settings)
        )

    def commit(self, message, date="2025-01-01T12:00:00Z"):
        self.write(".gitignore", ".asv/\n")
        self.call("git", "add", ".")
        self.call("git", "commit", "--allow-empty", "-m", message, f"--date={date}")
        return self.call("git", "rev-parse", "HEAD")
