"""The package as users get it: outside the checkout, in a clean environment."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
import yaml

import campaign
from tests.support import ROOT, SMALL_NETWORK, assert_same_bits, free_port, run, started, tool

pytestmark = pytest.mark.system

DOCKERFILE = (ROOT / "docker/Dockerfile").read_text().replace("\\\n", " ")


def call(*command, **options):
    finished = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=False, **options
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """Made by the COPY and RUN lines of the image's build stage, which install from a wheel."""
    root = tmp_path_factory.mktemp("image")
    source = root / "src"
    source.mkdir()
    for verb, rest in re.findall(
        r"^(COPY|RUN) (.*)$", DOCKERFILE.split("\nFROM ")[1], re.MULTILINE
    ):
        if verb == "RUN":
            line = rest.replace("/opt/venv", str(root / "venv")).replace(
                "python", sys.executable, 1
            )
            call("sh", "-c", line, cwd=source)
        else:
            *files, destination = shlex.split(rest)
            call("cp", "-r", *files, source / destination, cwd=ROOT)
    shutil.rmtree(source)
    return root / "venv"


def test_the_dockerfile_passes_hadolint():
    call(tool("hadolint"), ROOT / "docker/Dockerfile")


def test_the_compose_files_commands_run_a_campaign_on_a_cold_cache(venv, tmp_path, out):
    services = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
    environment = {"PATH": f"{venv}/bin:/usr/bin:/bin", "HOME": str(tmp_path)}
    port = str(free_port())

    def on_loopback(words):
        changed = (w.replace("scheduler:", "127.0.0.1:").replace("8786", port) for w in words)
        return [word.replace(":8787", "127.0.0.1:0") for word in changed]

    with contextlib.ExitStack() as stack:
        for name in ("scheduler", "worker", "worker"):
            command = [*on_loopback(services[name]["command"]), "--host", "127.0.0.1"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            stack.enter_context(started(*command, cwd=tmp_path, env=environment))
        driver = on_loopback(services["driver"]["entrypoint"])
        call(*driver, *SMALL_NETWORK, "seeds=20", cwd=tmp_path, env=environment)
    run(out, "seeds=20")
    assert_same_bits(tmp_path / "results/single_point.zarr", out)
    assert not list(venv.rglob("*.nbi"))  # so the install may be read-only
    call("campaign", "report", "results/single_point.zarr", cwd=tmp_path, env=environment)


def test_an_install_from_a_git_url_runs_and_records_its_commit(venv, tmp_path):
    call(venv / "bin/pip", "install", "--force-reinstall", "--no-deps", f"git+file://{ROOT}")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    printed = call(
        venv / "bin/campaign",
        "run",
        "experiment=detection",
        "seeds=20",
        cwd=tmp_path,
        env=environment,
    )
    assert "Exact Pd" in printed
    commit = campaign.open(tmp_path / "results/detection.zarr").attrs["git_commit"]
    assert commit == call("git", "rev-parse", "HEAD", cwd=ROOT).strip()
