"""The steps of the Makefile. They run before any package is installed."""

import argparse
import shutil
import sys
from pathlib import Path

from omqa.extension.install import install_library, library_folder
from omqa.extension.postgres import Postgres
from omqa.extension.script import write_scripts
from omqa.extension.sources import SetupError


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m omqa.extension")
    steps = parser.add_subparsers(dest="step", required=True)
    steps.add_parser("scripts").add_argument("folder", type=Path)
    for name in ("install-library", "uninstall-library"):
        step = steps.add_parser(name)
        step.add_argument("--pg-config", required=True)
        step.add_argument("--destdir", type=lambda text: Path(text) if text else None)
    arguments = parser.parse_args()
    if arguments.step == "scripts":
        print(*write_scripts(arguments.folder))
        return
    postgres = Postgres.described_by(arguments.pg_config)
    if arguments.step == "install-library":
        install_library(postgres, arguments.destdir)
    elif (folder := library_folder(postgres, arguments.destdir)).exists():
        shutil.rmtree(folder)


if __name__ == "__main__":
    try:
        main()
    except (SetupError, OSError) as error:
        sys.exit(f"omqa: {error}")
