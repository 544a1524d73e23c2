"""A user's own car-following models, from a Python file."""

import runpy
import traceback
from pathlib import Path

from roadlens.core.confinement import is_confined
from roadlens.core.errors import InputError, naming_file
from roadlens.simulation.micro import laws


def load_models(file: Path) -> list[str]:
    """Run the file, and name the models that it adds to the catalogue."""
    if is_confined():
        raise InputError("a job cannot run a model file", remedy="use the command line")
    if not file.is_file():
        raise InputError("There is no such file", file=file, remedy="check --model-file")
    before = {name: laws.model(name) for name in laws.model_names()}
    try:
        with naming_file(file):
            runpy.run_path(str(file))
    except InputError:
        raise
    except Exception as error:  # whatever the user's code raises
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(file)
        ]
        raise InputError(
            f"The file does not run ({type(error).__name__}: {error})",
            file=file,
            place=f"line {lines[-1]}" if lines else None,
            remedy="mend it until `python` runs it",
        ) from error
    added = [name for name in laws.model_names() if laws.model(name) is not before.get(name)]
    if not added:
        raise InputError(
            "The file defines no car-following model",
            file=file,
            remedy='decorate a function with @car_following_model("my_model")',
        )
    return added
