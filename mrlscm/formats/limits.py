"""What the readers refuse. docs/inputs.md states these; `input.max_unpacked_gb` is a setting."""

MAX_NESTING = 6  # archives within archives; a .tar.gz counts twice
MAX_EXPANSION = 500  # unpacked size over packed size ...
FREE_EXPANSION_BYTES = 16 << 20  # ... beyond this many bytes
MAX_LINE_BYTES = 1 << 20
MAX_COLUMNS = 4096
MAX_BEAMS = 64
MAX_XML_DEPTH = 32
MAX_ROWS_PER_REPORT = 20_000
MAX_WHOLE_FILE_BYTES = 512 << 20  # sheets, plans, points and antennas are read whole
MAX_WHOLE_FILE_FIELDS = 100_000_000
