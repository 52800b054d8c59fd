"""Storm on a Galileo tree. Usage: python benchmarks/storm_tree.py FILE TIME|mttf WAY..."""

import json
import sys

import stormpy
import stormpy.dft


def main(path: str, time: str, *ways: str) -> None:
    tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path))
    environment = stormpy.dft.DftEnvironment()
    environment.analysis_environment.use_modularisation = "modules" in ways
    environment.model_builder_environment.use_symmetry_reduction = "plainly" not in ways
    asked = 'Tmin=? [F "failed"]' if time == "mttf" else f'Pmin=? [F<={time} "failed"]'
    [question] = stormpy.parse_properties(asked)
    [value] = stormpy.dft.analyze_dft(tree, question, environment=environment)
    print(json.dumps({"value": value}))


if __name__ == "__main__":
    main(*sys.argv[1:])
