"""The cluster's files are checked as text and by Ray's validator. Nothing here starts Ray or calls AWS."""

import json
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from spray.tools.generate import generate

ROOT = Path(__file__).parents[1]


@pytest.fixture
def cluster():
    return yaml.safe_load((ROOT / "cluster.yaml").read_text())


def test_ray_accepts_the_cluster_file(cluster):
    import jsonschema
    from ray.autoscaler._private.util import prepare_config, validate_config

    filled = prepare_config(cluster)
    validate_config(filled)
    # Ray's own defaults would install a nightly build, and open the dashboard.
    commands = [command for name, listed in filled.items() if name.endswith("_commands") for command in listed]
    assert not any("ray-wheels" in command or "0.0.0.0" in command for command in commands)
    with pytest.raises(jsonschema.ValidationError):
        validate_config(filled | {"auth_mode": "tokens"})


def test_the_token_is_required_and_only_ssh_is_open(cluster):
    assert cluster["auth_mode"] == "token"
    assert "~/.ray/auth_token" not in cluster["file_mounts"], "Ray sends the token only if no mount does"
    assert not any(word in json.dumps(cluster) for word in ("RAY_AUTH", "security_group", "SecurityGroup"))


def test_workers_are_spot_scale_from_none_and_have_a_role(cluster):
    types = cluster["available_node_types"]
    head, (worker,) = types.pop(cluster["head_node_type"]), types.values()
    assert "InstanceMarketOptions" not in head["node_config"]
    assert worker["node_config"]["InstanceMarketOptions"] == {"MarketType": "spot"}
    assert worker["min_workers"] == 0 < worker["max_workers"]
    assert worker["node_config"]["IamInstanceProfile"] != head["node_config"]["IamInstanceProfile"]


def test_the_nodes_install_this_checkout(cluster):
    commands = cluster["setup_commands"] + cluster["head_setup_commands"] + cluster["worker_setup_commands"]
    installed = [word for command in commands if "pip install" in command for word in shlex.split(command)]
    assert "~/checkout" in installed
    assert not any(word.startswith("spray") for word in installed)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert {"pyproject.toml", "spray", project["readme"]} <= set(cluster["file_mounts"].values())
    for remote, local in cluster["file_mounts"].items():
        assert remote == f"~/checkout/{local}" and (ROOT / local).exists()


def test_the_runtime_environment_lists_the_dependencies_less_ray():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    environment = yaml.safe_load((ROOT / "jobs/runtime_env.yaml").read_text())
    assert environment == {"pip": [each for each in dependencies if not each.startswith("ray[")]}


@pytest.mark.parametrize("job", ["paths", "prepare"])
def test_a_job_runs_the_spray_beside_it_and_defaults_to_ray(job, tmp_path):
    shutil.copytree(ROOT / "jobs", tmp_path / "jobs")
    (tmp_path / "spray").mkdir()
    (tmp_path / "spray/__init__.py").touch()
    (tmp_path / "spray/cli.py").write_text("def main(arguments): print(*arguments)")
    said = subprocess.check_output([sys.executable, tmp_path / f"jobs/{job}.py", "edges", "--out", "there"], text=True)
    assert said.split() == [job, "--backend", "ray", "edges", "--out", "there"]


def test_a_job_takes_the_local_backend(tmp_path):
    generate("grid", 9, tmp_path / "edges.parquet")
    arguments = ["edges.parquet", "--sources", "0", "--out", "trees", "--backend", "local", "--quiet"]
    subprocess.run([sys.executable, ROOT / "jobs/paths.py", *arguments], cwd=tmp_path, check=True)
    run = json.loads((tmp_path / "trees/_meta/run.json").read_text())
    assert (run["backend"], run["rows"]) == ("local", 9)
