"""The program of each section of docs/recipes.md.

They need the packages in .ci/recipes.txt, so pytest runs this file only when it is named.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.support import ROOT

_, *SECTIONS = re.split(r"^## ", (ROOT / "docs" / "recipes.md").read_text("utf-8"), flags=re.M)


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.splitlines()[0])
def test_recipe(section, tmp_path):
    (folder,) = re.findall(r"\((recipes/\w+)/app\.py\)", section)
    shutil.copytree(ROOT / "docs" / folder, tmp_path, dirs_exist_ok=True)
    command = shlex.split([*re.findall(r"Run `(.*?)`", section), "python app.py"][0])
    path = os.pathsep.join(
        [str(Path(sys.executable).parent), os.environ["PATH"]]
    )  # as if activated
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True, timeout=600)
    if "--multirun" in command:  # a sweep stores its result, where other recipes assert theirs
        (stored,) = tmp_path.glob("multirun/*/*/optimization_results.yaml")
        result = yaml.safe_load(stored.read_text())
        assert result.get("best_value", result.get("best_evaluated_result")) < 1e-10
