import json

import optiframe


def what_if(study, **options):
    results = optiframe.run({"what_if": {"seconds": 600}} | study, **options)
    return json.loads((results.folder / "recommended.json").read_text()).get("what_if")


def limited(problem, limit=0.05):
    return {
        "problem": problem,
        "minimise": "unreliability",
        "constraints": f"unreliability <= {limit}",
    }


def one_part(law, **keys):
    return {"kind": "fault_tree", "mission_time": 1, "top": "pump", "events": {"pump": law}} | keys
