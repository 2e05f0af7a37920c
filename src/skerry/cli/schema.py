"""`skerry schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of scenario files, for an editor."""
    from skerry.report.json_schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=2))
