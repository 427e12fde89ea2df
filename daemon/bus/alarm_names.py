"""The name of every alarm. Scripts match on these names, so none may change."""

BREAKS = "breaks"
CLOCK = "clock"
DISK = "disk"
DATA = "data"
FOLDER = "folder"
HAZARD = "hazard"
INSTRUMENTS = "instruments"
JOURNAL = "journal"
LOG = "log"
LOG_ROWS = "log-rows"
MIRROR = "mirror"
NOISE = "noise"
PILOT = "pilot"
PLACE = "place"
RADIO = "radio"
RECORDER = "recorder"
SECTION = "section"
SETTINGS = "settings"
SHOOTING = "shooting"
SIDE_FILES = "side-files"
SITE = "site"
SPOOL = "spool"
STOP = "stop"
STRAY_FILES = "stray-files"
STREAMS = "streams"


def of_record(number: int) -> str:
    return f"record-{number}"


def of_shot(record: int) -> str:
    """A record whose first breaks show a misplaced source or a mistrigger."""
    return f"shot-{record}"


def of_geophone(line: str, station: str) -> str:
    """A receiver station whose first breaks are upside down."""
    return f"reversed-{line}-{station}"


def of_channel(channel: int) -> str:
    """A channel whose first breaks are upside down, wherever the spread lies."""
    return f"reversed-channel-{channel}"


def of_swap(line: str, one: str, other: str) -> str:
    """Two receiver stations that have each other's first breaks."""
    return f"swapped-{line}-{one}-{other}"


def of_vibrator(name: str) -> str:
    return f"vibrator-{name}"


def of_file(name: str) -> str:
    """A file in the watched folder that is not taken."""
    return f"file-{name}"


def of_part(name: str) -> str:
    """A file in the watched folder of which only some records are taken."""
    return f"part-{name}"


def of_geometry(record: int) -> str:
    """A watched folder's record that has no geometry, or one that is in doubt."""
    return f"geometry-{record}"


def of_pilot(cause: str) -> str:
    """Files that are only stacked, while `pilot` stands for another cause."""
    return f"pilot-{cause}"


def of_reading(cause: str) -> str:
    """A doubt about files in the watched folder, which are taken all the same."""
    return f"reading-{cause}"


def of_twin(name: str) -> str:
    """A file in the watched folder that is the same as another."""
    return f"twin-{name}"


def of_service(name: str) -> str:
    """A service that died or hung."""
    return f"service-{name}"


def of_full_disk(service: str) -> str:
    """A service that waits until it can write."""
    return f"{service}-disk"
