"""`fishguide study power`."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from fishguide.base.errors import FishguideError, InputError


def command(
    study: Annotated[
        str | None, typer.Argument(help="A study file. Without one, the pilot's design is used.")
    ] = None,
    effect: Annotated[
        float | None, typer.Option(min=0, max=2, help="The least difference in R that matters.")
    ] = None,
    pilot: Annotated[
        list[Path] | None, typer.Option(help="Pilot bags, or a folder of them. Repeat for more.")
    ] = None,
    sd: Annotated[
        float | None,
        typer.Option(
            min=0.001,
            max=1,
            help="The SD of R between trials. Default: the pilot's or the paper's.",
        ),
    ] = None,
    power: Annotated[float, typer.Option(min=0.5, max=0.99, help="The power to reach.")] = 0.8,
    alpha: Annotated[
        float, typer.Option(min=0.0001, max=0.2, help="The level of the test.")
    ] = 0.05,
    simulations: Annotated[
        int, typer.Option(min=50, max=100_000, help="Simulated studies for each number of trials.")
    ] = 1000,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the simulation.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Find how many trials a study needs, by simulation with the model of `fishguide analyze`."""
    from fishguide.analysis.analyze import score
    from fishguide.analysis.stats.power import trials_needed
    from fishguide.settings.study import read_study
    from fishguide.studies import power_plan

    for name, value in (("effect", effect), ("sd", sd), ("power", power), ("alpha", alpha)):
        if value is not None and math.isnan(value):
            raise InputError(f"--{name} nan: expected a number.")
    if study is None and not pilot:
        raise InputError("Give a study file with --effect, or --pilot bags, or both.")
    comparisons = power_plan.study_comparisons(read_study(study)) if study is not None else []
    scored = score(pilot) if pilot else None
    pilots = scored.results if scored else []
    pairs = [(c, power_plan.matching_pilot(c, pilots) if pilots else None) for c in comparisons]
    pairs = pairs or [(power_plan.pilot_comparison(each), each) for each in pilots]
    plans = [(c, *power_plan.scenario_for(c, effect, each, sd)) for c, each in pairs]

    answers = []
    for comparison, scenario, assumed in plans:
        planned = comparison.repeats or (4 if effect == 0 else 0)
        need = trials_needed(scenario, power, simulations, alpha, seed, also=[planned])
        names = {term: [*comparison.levels][term[0]] if term else "R" for term in need.repeats}
        answers.append(
            {
                "series": comparison.name,
                "conditions": scenario.means.size,
                "planned_repeats": comparison.repeats,
                "assumed": assumed,
                "repeats_needed": {names[term]: n for term, n in need.repeats.items()},
                "power": [
                    {"repeats": n, "share_significant": {names[t]: p for t, p in shares.items()}}
                    for n, shares in need.power.items()
                ],
            }
        )
        if not as_json:
            _show(answers[-1], power, null=effect == 0)
    if as_json:
        print(
            json.dumps(
                {"alpha": alpha, "target": power, "simulations": simulations, "series": answers}
            )
        )
    else:
        error = 100 * math.sqrt(0.25 / simulations)
        print(f"Each share is of {simulations:,} simulated studies: SE up to {error:.1f} points.")
    if scored and scored.skipped:
        raise FishguideError("\n".join(["Skipped, since unreadable:", *scored.skipped]))


def _show(answer: dict[str, Any], target: float, null: bool) -> None:
    from fishguide.analysis.stats.power import MAX_REPEATS
    from fishguide.analysis.stats.rounded_tables import RoundedTable

    conditions, needed = answer["conditions"], answer["repeats_needed"]
    print(f"Series {answer['series']}", *answer["assumed"], sep="\n  ")
    rows = [
        [
            f"{row['repeats']}{' (planned)' * (row['repeats'] == answer['planned_repeats'])}",
            str(row["repeats"] * conditions),
            *(f"{share:.1%}" for share in row["share_significant"].values()),
        ]
        for row in answer["power"]
    ]
    if rows:
        caption = "False positives, with no true effect:" if null else "Power:"
        print(
            RoundedTable("", caption, ["Per condition", "Trials", *needed], rows, 1).plain(), end=""
        )
    for name, repeats in {} if null else needed.items():
        what = "R against zero" if name == "R" else f"The test of {name}"
        if repeats is None:
            print(
                f"{what} does not reach {target:.0%} power with {MAX_REPEATS} trials per condition."
            )
        else:
            print(
                f"{what} needs {repeats} trials per condition, {repeats * conditions} in all, "
                f"for {target:.0%} power."
            )
    print()
