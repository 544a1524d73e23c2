"""A stored scenario as the files that the command line runs. Its jobs run the very same files."""

import re
import zipfile
from io import BytesIO
from pathlib import Path

import yaml

from roadlens.core.errors import InputError
from roadlens.ingest.store.uploads import upload_folder
from roadlens.workflows.service.job_uploads import SENT
from roadlens.workflows.service.scenario_settings import ScenarioDefinition, ScenarioRemedy

BASE_FILE = "base.yaml"


def network_file(data: Path, upload_id: str) -> Path:
    for file in (upload_folder(data, upload_id) / SENT).glob("*"):
        return file.absolute()
    raise InputError("the network's upload is not there", remedy="import the network again")


def remedy_file(remedy: ScenarioRemedy) -> str:
    words = re.findall(r"[a-z0-9]+", remedy.name.lower()[:40])
    return f"{'-'.join(['remedy', str(remedy.id), *words])}.yaml"


def scenario_archive(data: Path, definition: ScenarioDefinition) -> bytes:
    base, content = definition.base.keys, BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        if upload_id := definition.base.network.file:
            file = network_file(data, upload_id)
            base["network"]["file"] = f"network/{file.name}"
            archive.write(file, base["network"]["file"])
        files = {BASE_FILE: {"name": definition.name} | {k: v for k, v in base.items() if v != {}}}
        for remedy in definition.remedies:
            files[remedy_file(remedy)] = {"base": BASE_FILE, "name": remedy.name} | remedy.changes
        for name, keys in files.items():
            text = yaml.safe_dump(
                keys, sort_keys=False, allow_unicode=True, default_flow_style=None
            )
            archive.writestr(name, text)
    return content.getvalue()
