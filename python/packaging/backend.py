"""The build backend: maturin's, after building the `davit` command.

The wheel has the real executable, since `davit compile` copies it and `davit bench` starts it. `python/build.rs` can
build it too, but Cargo's lock then keeps it from sharing the module's dependencies, which doubles the time.
"""

import argparse
import json
import os
import shutil
import subprocess
from collections.abc import Mapping
from typing import Any

import maturin
from maturin import build_sdist, get_requires_for_build_sdist, get_requires_for_build_wheel

__all__ = ["build_sdist", "build_wheel", "get_requires_for_build_sdist", "get_requires_for_build_wheel"]

# It warns that pip will not use it.
os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"


def build_command(maturin_arguments: list[str]) -> str:
    """Builds the command as maturin will build the module, and gives its path."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", default="release")
    parser.add_argument("--target")
    options, _ = parser.parse_known_args(maturin_arguments)
    # Naming both packages gives the dependencies the features that the module needs.
    packages = ["-p", "davit", "-p", "davit-python", "--no-default-features", "-F", "davit-python/wheel"]
    cargo = ["cargo", "build", "--bin", "davit", *packages, f"--profile={options.profile}"]
    cargo += ["--message-format=json-render-diagnostics"]
    cargo += [f"--target={options.target}"] if options.target else []
    messages = subprocess.run(cargo, check=True, stdout=subprocess.PIPE).stdout.splitlines()
    return str(next(filter(None, (json.loads(message).get("executable") for message in messages))))


def build_wheel(
    wheel_directory: str, config_settings: Mapping[str, Any] | None = None, metadata_directory: str | None = None
) -> str:
    """The hook of PEP 517."""
    # Where there is no Cargo, maturin fetches one for itself.
    if "DAVIT_COMMAND" not in os.environ and shutil.which("cargo"):
        os.environ["DAVIT_COMMAND"] = build_command(maturin.get_maturin_pep517_args(config_settings))
    return str(maturin.build_wheel(wheel_directory, config_settings, metadata_directory))
