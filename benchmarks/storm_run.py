"""Solve one case with Storm, and print its value as JSON.

Usage: python benchmarks/storm_run.py FOLDER CASE_AS_JSON fast|sound
"""

import json
import sys
from pathlib import Path

import stormpy


def main(folder: str, case_text: str, mode: str) -> None:
    case = json.loads(case_text)
    constants = ",".join(f"{name}={value}" for name, value in case["constants"].items())
    program = stormpy.parse_prism_program(
        str(Path(folder, case["model"])), prism_compatibility=True
    )
    properties = stormpy.parse_properties(case["query"], program)
    program, properties = stormpy.instantiate_constants(program, constants, properties)
    model = stormpy.build_model(program, properties)
    fast = mode == "fast"
    environment = (
        stormpy.environments.Environment() if fast else stormpy.environments.default(model)
    )
    result = stormpy.model_checking(
        model, properties[0], only_initial_states=True, environment=environment
    )
    print(json.dumps({"value": float(result[model.initial_states[0]])}))


if __name__ == "__main__":
    main(*sys.argv[1:])
