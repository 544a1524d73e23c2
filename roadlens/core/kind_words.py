"""The words that files and detectors use for kinds of road user."""

from roadlens.core.trajectories import KINDS

_WORDS = {
    "car": "auto automobile passenger passengercar sedan suv taxi pkw voiture",
    "van": "minivan pickup pickuptruck lgv lcv delivery deliveryvan lighttruck mediumvehicle",
    "truck": "lorry hgv ogv ogv1 ogv2 heavyvehicle heavytruck semi semitrailer trailer truckbus "
    "truckwithtrailer lkw camion",
    "bus": "buses coach minibus psv",
    "motorcycle": "motorbike motorcyclist moped moto ptw motorrad",
    "bicycle": "bike cycle cyclist bicyclist ebike pedalcycle cargobike fahrrad",
    "pedestrian": "ped person people walker",
}
_KIND_OF = {word: kind for kind in KINDS for word in (kind, *_WORDS.get(kind, "").split())}


def kind_of_word(word: str) -> str | None:
    """One of `KINDS`, for a word or its plural in lower case and without separators."""
    return _KIND_OF.get(word) or _KIND_OF.get(word.removesuffix("s"))
