"""The reference pages and the editors' schemas, made from the source. Run `make reference`."""

import json

from tools.reference import pages, schemas


def generated() -> dict[str, str]:
    """The text of each file, by its path from the root of the checkout."""
    return {
        "schemas/problem.json": json.dumps(schemas.problem_schema(), indent=1) + "\n",
        "schemas/study.json": json.dumps(schemas.study_schema(), indent=1) + "\n",
        "docs/reference/python.md": pages.python_page(),
        "docs/reference/keys.md": pages.keys_page(),
        "docs/reference/optimisers.md": pages.optimisers_page(),
        "docs/reference/commands.md": pages.commands_page(),
    }
