"""The model that a study asks for, users' own schemes included."""

from pathlib import Path

from campaign.config.loading import read_scheme_file
from campaign.config.study import Study
from campaign.isac.design.own import OwnScheme
from campaign.model import RadioModel


def model_of(study: Study) -> RadioModel:
    files = study.scheme_files
    schemes = tuple(
        OwnScheme(files[name].path, name, files[name].source) if name in files else name
        for name in study.schemes
    )
    return RadioModel(study.root_seed, study.solver, schemes)


def with_present_files(study: Study) -> Study:
    """Users' schemes as their files now stand. Where a file is gone, the stored text serves."""
    files = {
        name: read_scheme_file(file.path) if Path(file.path).is_file() else file
        for name, file in study.scheme_files.items()
    }
    return study.model_copy(update={"scheme_files": files})
