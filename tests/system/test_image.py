"""The real Dockerfile, built without a Docker engine, on Debian's Python in place of its base."""

import contextlib
import os
import re
import shutil
import sys

import pytest
import yaml

from tests.support import ROOT, SMALL_NETWORK, assert_same_bits, call, free_port, run, started, tool

pytestmark = pytest.mark.system

DOCKERFILE = ROOT / "docker/Dockerfile"
SERVICES = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
BASE_PACKAGES = "python3,python3-venv,python-is-python3,passwd,libstdc++6"


@pytest.fixture
def buildah(tmp_path, monkeypatch):
    """The command, with a storage of its own that holds the image `campaign`."""
    storage, wheels = tmp_path / "storage", tmp_path / "wheels"
    command = [tool("buildah"), "--root", storage / "root", "--runroot", storage / "run"]
    if os.geteuid() or sys.version_info[:2] != (3, 11):
        pytest.skip("needs root, and the image's Python to fetch wheels for it")
    monkeypatch.setenv("BUILDAH_ISOLATION", "chroot")
    command += ["--storage-driver", "vfs"]  # plain folders, so a killed build leaves no mount
    storage.mkdir()
    try:
        base = storage / "base.tar"
        call(
            tool("mmdebstrap"), "--variant=essential", "--include", BASE_PACKAGES, "bookworm", base
        )
        container = call(*command, "from", "scratch").strip()
        call(*command, "add", container, base, "/")
        name = re.search(r"^FROM (\S+)", DOCKERFILE.read_text(), re.MULTILINE)[1]
        call(*command, "commit", "--rm", container, name)

        pip = [sys.executable, "-m", "pip", "wheel", "--wheel-dir", wheels]
        call(*pip, "--constraint", ROOT / "constraints.txt", ROOT, "hatchling")
        (tmp_path / "pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
        offline = ["-v", f"{wheels}:/wheels", "-v", f"{tmp_path}/pip.conf:/etc/pip.conf"]
        call(*command, "build", "--pull-never", *offline, "-f", DOCKERFILE, "-t", "campaign", ROOT)
        print(call(*command, "images"))
        yield command
    finally:
        shutil.rmtree(storage, ignore_errors=True)
        shutil.rmtree(wheels, ignore_errors=True)


def test_the_dockerfile_passes_hadolint():
    call(tool("hadolint"), DOCKERFILE)


def test_compose_builds_one_image_for_all_services():
    assert sum("build" in service for service in SERVICES.values()) == 1
    assert {(s["image"], s["pull_policy"]) for s in SERVICES.values()} == {("campaign", "never")}


@pytest.mark.timeout(1200)
def test_the_compose_files_commands_run_a_campaign_in_the_image(buildah, tmp_path, out):
    container = call(*buildah, "from", "--pull-never", "campaign").strip()
    inside, port = [*buildah, "run", container, "--"], str(free_port())

    def on_loopback(words):
        """These containers share the host's network."""
        changed = (w.replace("scheduler:", "127.0.0.1:").replace("8786", port) for w in words)
        return [word.replace(":8787", "127.0.0.1:0") for word in changed]

    assert call(*inside, "id", "-un").strip() == "researcher"  # who cannot write to the install
    with contextlib.ExitStack() as stack:
        for name in ("scheduler", "worker", "worker"):
            command = [*on_loopback(SERVICES[name]["command"]), "--host", "127.0.0.1"]
            stack.enter_context(started(*inside, *command, "--dashboard-address", "127.0.0.1:0"))
        call(*inside, *on_loopback(SERVICES["driver"]["entrypoint"]), *SMALL_NETWORK, "seeds=20")
    call(*inside, "campaign", "report", "results/single_point.zarr")
    clarabel = ["solver=clarabel", "seeds=2", "cluster=serial", "out=results/clarabel.zarr"]
    call(*inside, "campaign", "run", *SMALL_NETWORK, *clarabel)

    files = call(*buildah, "mount", container).strip()
    shutil.copytree(f"{files}/work/results/single_point.zarr", tmp_path / "made inside")
    run(out, "seeds=20")
    assert_same_bits(tmp_path / "made inside", out)
