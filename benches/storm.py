"""Samples a PRISM model's reward `cost` with Storm. Usage: storm.py MODEL STEPS RUNS"""

import json
import sys
import time

import stormpy
import stormpy.simulator


def main(path: str, steps: int, runs: int) -> None:
    model = stormpy.build_model(stormpy.parse_prism_program(path))
    costs = model.reward_models["cost"].state_rewards
    # The inner engine: Storm's Python wrapper around it would only add to its time.
    engine = stormpy.simulator.create_simulator(model, seed=1)._engine
    step = engine.step
    total = 0.0
    started = time.process_time()
    for _ in range(runs):
        engine.reset_to_initial()
        for _ in range(steps):
            step(0)
        total += costs[engine.get_current_state()]
    report = {
        "version": stormpy.__version__,
        "mean": total / runs,
        "steps": steps * runs,
        "seconds": time.process_time() - started,
    }
    print(json.dumps(report))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
