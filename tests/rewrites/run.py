"""Rewrite games, solve them and judge the verdicts:  python -m tests.rewrites.run --count 300

Each trial that is not right gets a line, which starts with the options that repeat it alone. The exit status is 1
after a false verdict, a crash, a convex game without a verdict, or Ctrl-C.
"""

import argparse
import multiprocessing
import sys
from collections import Counter
from contextlib import closing, suppress

from tests.rewrites import subjects
from tests.rewrites.changes import REWRITES
from tests.rewrites.trial import CRASH, OUTCOMES, RIGHT, SECONDS, Result, draw, play

HUNG = 6  # time limits; a trial has two solves and their judging, and is ended when it takes this many


class Referee:
    """Plays trials in another process, so that a solver that aborts or hangs costs one trial.

    The process lives on from trial to trial, and so keeps its solvers and its answers to the games as they stand.
    """

    def __init__(self, seconds):
        self._seconds = seconds
        self._process = None
        self._pipe = None

    def play(self, trial):
        if self._process is None:
            self._start()
        self._pipe.send(trial)
        try:
            if self._pipe.poll(HUNG * self._seconds):
                return self._pipe.recv()
            details = f"it still ran after {HUNG * self._seconds:g} s, with a time limit of {self._seconds:g} s"
        except EOFError:
            self._process.join()
            details = f"the process ended with status {self._process.exitcode}"
        self.close()
        return Result(CRASH, details)

    def close(self):
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self._process = None

    def _start(self):
        context = multiprocessing.get_context("fork")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=self._serve, args=[far_end])
        self._process.start()
        far_end.close()

    def _serve(self, pipe):
        self._pipe.close()  # or this copy would keep the pipe open after the runner has gone
        with suppress(EOFError, KeyboardInterrupt):
            while True:
                pipe.send(play(pipe.recv(), self._seconds))


def table(heading, counts):
    """Text, from the counts by (label, outcome)."""
    lines = [f"{heading:<16}" + "".join(f"{outcome:>12}" for outcome in OUTCOMES)]
    for label in sorted({label for label, _ in counts}):
        lines.append(f"{label:<16}" + "".join(f"{counts[label, outcome]:>12}" for outcome in OUTCOMES))
    return "\n".join(lines)


def combination(text):
    names = () if text == "none" else tuple(text.split("+"))
    for name in set(names) - set(REWRITES):
        raise argparse.ArgumentTypeError(f"there is no rewrite '{name}'. Choose from: none, {', '.join(REWRITES)}")
    return names


def game_name(text):
    try:
        subjects.builder(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


def options(arguments):
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="rewrites:\n" + "\n".join(f"  {name:<10}{meaning}" for name, meaning in REWRITES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--count", type=int, default=1, help="how many trials")
    parser.add_argument("--seed", type=int, default=0, help="the first trial's seed; the others follow it")
    parser.add_argument("--kind", nargs="+", choices=subjects.KINDS, default=subjects.KINDS)
    parser.add_argument("--game", type=game_name, help="one game, such as known/harker or random/cournot/7")
    parser.add_argument("--rewrite", nargs="+", type=combination, help="such as: noise units+origin. They take turns")
    parser.add_argument("--seconds", type=float, default=SECONDS, help="the time limit of each solve")
    return parser.parse_args(arguments)


def trials(asked):
    for seed in range(asked.seed, asked.seed + asked.count):
        # Each round of the kinds has the next of the rewrites, so that every kind meets every rewrite.
        turn = seed if asked.game else seed // len(asked.kind)
        rewrites = asked.rewrite[turn % len(asked.rewrite)] if asked.rewrite else None
        yield draw(seed, asked.kind, asked.game, rewrites)


def summary(results):
    """The tables of outcomes, from the result of each trial."""
    by_kind = Counter()
    by_rewrite = Counter()
    for trial, result in results.items():
        rewrite = "combined" if len(trial.rewrites) > 1 else "".join(trial.rewrites) or "none"
        by_kind[trial.kind, result.outcome] += 1
        by_rewrite[rewrite, result.outcome] += 1
    faults = sum(result.is_fault for result in results.values())
    return f"{table('kind', by_kind)}\n\n{table('rewrite', by_rewrite)}\n\n{faults} faults in {len(results)} trials"


def main(arguments=None):
    asked = options(arguments)
    results = {}
    with closing(Referee(asked.seconds)) as referee, suppress(KeyboardInterrupt):  # Ctrl-C still gives the tables
        for trial in trials(asked):
            result = referee.play(trial)
            results[trial] = result
            if result.outcome != RIGHT:
                details = result.details if asked.count == 1 else result.details[:240]
                print(f"{trial}: {result.outcome}{' (convex)' if result.convex else ''}: {details}", flush=True)
    print(summary(results))
    return int(len(results) < asked.count or any(result.is_fault for result in results.values()))


if __name__ == "__main__":
    sys.exit(main())
