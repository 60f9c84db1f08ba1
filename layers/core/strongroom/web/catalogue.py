"""Which section serves which addresses, so that a cold start builds only the routes that are asked for."""

from importlib import import_module

from strongroom.web.routing import Section

# Each module in `sections`, with the first parts of its paths. Routes are tried in this order.
FIRST_PARTS = {
    "dashboard": ("", "status"),
    "deposits": ("deposits", "groups"),
    "uploading": ("deposits", "upload-parts"),
    "archive": ("files", "groups", "search"),
    "downloads": ("files", "packages"),
    "fixity": ("fixity",),
    "copies": ("backups", "copies", "targets"),
    "viruses": ("viruses",),
    "formats": ("formats",),
    "conversions": ("conversions",),
    "migration": ("migration", "plans"),
    "packages": ("packages",),
    "schedules": ("schedules",),
    "events": ("activity", "events", "events.csv"),
}


def sections_for(path: str) -> list[str]:
    first = path.removeprefix("/").removeprefix("api/").partition("/")[0]
    return [name for name, parts in FIRST_PARTS.items() if first in parts]


def load_section(name: str) -> Section:
    section: Section = import_module(f"strongroom.web.sections.{name}").section
    return section
