"""The most that Forehail takes of anything. Each is checked before the memory for it is spent."""

MOST_REGIONS = 500
MOST_ZONES = 3000
MOST_VEHICLES = 100_000
MOST_REQUESTS = 5_000_000
MOST_STEPS = 1_000_000
MOST_STEPS_BY_REGIONS = 50_000_000
MOST_DAYS = 366

MOST_LINE_BYTES = 1 << 20
MOST_COLUMNS = 5000
MOST_JSON_DEPTH = 32
MOST_JSON_BYTES = 512 << 20
MOST_WORKBOOK_BYTES = 2 << 30
MOST_WORKBOOK_CELLS = 50_000_000
MOST_UNPACKED_BYTES = 100 << 30

MOST_UNPACKED_RATIO = 200
"""Trip files pack to about a tenth. The ratio counts once `FREELY_UNPACKED_BYTES` are out."""

FREELY_UNPACKED_BYTES = 128 << 20


def in_bytes(size: int) -> str:
    return f"{size >> 30:,} GB" if size >= 1 << 30 else f"{size >> 20:,} MB"


MOST_EXTRACT_BYTES = 2 << 30
MOST_STREET_POINTS = 20_000_000
MOST_JUNCTIONS = 1_000_000
MOST_LABEL_ENTRIES = 300_000_000
MOST_ADDRESSES = 5_000_000
