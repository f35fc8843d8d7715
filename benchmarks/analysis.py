"""Times the analysis of full-length bags against one plain pass of the `mcap` reader.

    python benchmarks/analysis.py FOLDER [--bags-only]

FOLDER gets the paper's Experiments A and B on simulated fish (48 bags of 900 steps, at 10 frames
a second), and ten copies of each under new run ids. They are kept for the next run.
"""

import argparse
import json
import resource
import secrets
import subprocess
import sys
import time
from pathlib import Path

sys.path[0] = str(Path(__file__).resolve().parents[1] / "tests")

FRAMES_PER_STEP = 12
REPEATS = 4
CONDITIONS = [
    *({"series": "background", "background": b} for b in ("white", "gray", "black")),
    *({"series": "size", "size": size} for size in ("small", "medium", "large")),
    *({"series": "expB", "fish": n, "agents": a} for n in (5, 8) for a in ("fixed", 2, 3)),
]


def simulate(folder: Path) -> None:
    from fishguide.guidance.policies import load_policy
    from fishguide.sim.guided import run_trial
    from fishguide.stimulus.look import Look
    from made_bags import trial_info, trial_messages, write_messages

    for index, condition in enumerate(CONDITIONS):
        settings = {
            "background": "white",
            "size": "large",
            "fish": 3,
            "agents": "fixed",
        } | condition
        fixed = settings["agents"] == "fixed"
        agents, look = (
            1 if fixed else settings["agents"],
            Look(settings["background"], settings["size"], 4 if fixed else 1),
        )
        experiment = "B" if condition["series"] == "expB" else "A"
        for repeat in range(REPEATS):
            bag = folder / experiment / "-".join(map(str, [*condition.values(), repeat + 1]))
            if (bag / "metadata.yaml").exists():
                continue
            seed = index * REPEATS + repeat
            trial = run_trial(
                load_policy("paper"),
                settings["fish"],
                agents,
                seed,
                look,
                frames_per_step=FRAMES_PER_STEP,
            )
            frames = zip(trial.frame_s, trial.frame_fish_xy, trial.frame_agent_xy, strict=True)
            more = {
                "images": 4 if fixed else agents,
                "switch_every": 90,
                "seed": seed,
                "detector": "ideal",
            }
            info = trial_info(steps=len(trial.fish_xy), **settings, **more)
            write_messages(bag, info, trial_messages(info, trial.fish_xy, trial.agent_xy, frames))


def copy_tenfold(study: Path, copies: Path) -> None:
    """The run id that counts is in the metadata record, which is stored as plain text."""
    from fishguide.recording.reader import find_bags, read_info

    for bag in find_bags(study):
        run_id, content = read_info(bag)["run_id"], (bag / "trial_0.mcap").read_bytes()
        for number in range(10):
            if not (copy := copies / f"{bag.name}-{number}").exists():
                copy.mkdir(parents=True)
                new_id = secrets.token_hex(len(run_id) // 2)
                (copy / "trial_0.mcap").write_bytes(
                    content.replace(run_id.encode(), new_id.encode(), 1)
                )
                (copy / "metadata.yaml").write_bytes((bag / "metadata.yaml").read_bytes())


def measure(task: str, folder: Path) -> dict[str, float]:
    """Runs in a process of its own, so that the peak of memory is this task's."""
    if task == "mcap":
        from mcap.reader import make_reader

        start, count = time.process_time(), 0
        for path in folder.rglob("*.mcap"):
            with path.open("rb") as file:
                count += sum(1 for _ in make_reader(file).iter_messages())
    else:
        from fishguide.analysis.analyze import score

        start, study = time.process_time(), score([folder])
        count = sum(len(result.trials) for result in study.results)
    figures = {"count": count, "cpu_s": time.process_time() - start}
    if task == "score":
        from fishguide.analysis.report.html_page import write_report

        start = time.process_time()
        write_report(study, folder.with_name(f"{folder.name}-report"))
        figures["report_s"] = time.process_time() - start
    return figures | {"peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--bags-only", action="store_true", help="only write the 48 bags")
    parser.add_argument("--task", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.task:
        print(json.dumps(measure(arguments.task, arguments.folder)))
        return
    study, copies = arguments.folder / "study", arguments.folder / "tenfold"
    simulate(study)
    if arguments.bags_only:
        return
    copy_tenfold(study, copies)
    plain, once, tenfold = (
        json.loads(subprocess.check_output([sys.executable, __file__, folder, "--task", task]))
        for task, folder in (("mcap", study), ("score", study), ("score", copies))
    )
    print(f"mcap reader, {plain['count']:,} messages: {plain['cpu_s']:.1f} s of CPU")
    for run, base, name in ((once, plain, "the mcap reader"), (tenfold, once, "48 bags")):
        print(
            f"Reading and scoring {run['count']} bags: {run['cpu_s']:.1f} s, "
            f"{run['cpu_s'] / base['cpu_s']:.2f} times {name}. "
            f"The report: {run['report_s']:.1f} s. Peak: {run['peak_mb']:.0f} MB."
        )


if __name__ == "__main__":
    main()
