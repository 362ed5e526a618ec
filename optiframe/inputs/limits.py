"""Limits on input, far above real use, so that a wrong or hostile file is refused quickly."""

MEBIBYTE = 2**20

YAML_BYTES = 8 * MEBIBYTE
TREE_BYTES = 64 * MEBIBYTE
TABLE_BYTES = 512 * MEBIBYTE

NESTING = 100
XML_NESTING = 10_000
TREE_NODES = 1_000_000  # with every component and copy written out
EVENT_TREE_STEPS = 1_000_000  # along every path, with branches, rules and links written out
YAML_VALUES = 2_000_000  # with every alias written out
EXPRESSION_CHARACTERS = 1_000
OBJECTIVES = 31  # the most for which moocore gives a hypervolume

TABLE_ROWS = 10_000_000
TABLE_COLUMNS = 1_000
TABLE_CELLS = 50_000_000
