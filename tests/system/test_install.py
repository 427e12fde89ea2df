"""The wheel and the git URL, installed outside the checkout."""

import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest

from tests.rig.crew import traces_of

ROOT = Path(__file__).parents[2]


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_every_folder_of_source_is_listed_for_the_wheel():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    listed = {ROOT / settings["package-dir"].get(name, name.replace(".", "/")) for name in settings["packages"]}
    sources = [path for top in ("clients", "daemon", "simulators") for path in (ROOT / top).rglob("*.py")]
    assert {path.parent for path in sources} - listed == set()


@pytest.mark.parametrize("route", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_the_demo_runs_from_an_installed_copy(tmp_path, tool, route):
    source, environment = tmp_path / "source", tmp_path / "environment"
    shutil.copytree(
        ROOT,
        source,
        ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "node_modules", "doghouse-demo*"),
    )
    pip = [sys.executable, "-m", "pip"]
    if route == "wheel":
        run(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source)
        package = next(tmp_path.glob("*.whl"))
    else:
        for words in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "test"]):
            run(tool("git"), *words, cwd=source)
        package = f"git+{source.as_uri()}"
    run(sys.executable, "-m", "venv", "--without-pip", environment)
    # The dependencies are borrowed, to need no network. A path line does not bring the editable install along.
    (next(environment.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    install = [environment / "bin/python", "-m", "pip", "install", "--no-deps", "--no-build-isolation", "-I"]
    run(*install, package, cwd=tmp_path)
    shutil.rmtree(source)

    where = run(environment / "bin/python", "-c", "import daemon; print(daemon.__file__)", cwd=tmp_path)
    assert where.startswith(str(environment))
    run(environment / "bin/doghouse", "demo", "--once", "--points", 2, cwd=tmp_path)
    assert [traces_of(path).shape for path in tmp_path.glob("doghouse-demo/records/*.sgy")] == [(97, 1501)] * 2
    assert traces_of(tmp_path / "doghouse-demo" / "section.sgy").shape == (96 + 16, 1501)
    assert (tmp_path / "doghouse-demo" / "demo.png").stat().st_size > 100_000
