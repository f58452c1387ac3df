"""The search on whole numbers, where a plan is better the nearer it is to a target."""

from collections import Counter

import pytest

from pwmpc_ros.search.budget import Budget
from pwmpc_ros.search.search import Move, Search

MOVES = [
    Move("leap", lambda best: (best - 10, best + 10)),
    Move("step", lambda best: (best - 2, best + 2)),
]


class Nearest:
    """Negative guesses are illegal. A solve that gets less than `work` factorisations fails."""

    def __init__(self, target, work=1):
        self.target = target
        self.work = work
        self.begun = []
        self.finished = []

    def solve(self, guess, budget):
        if guess < 0:
            return None
        work = min(self.work, budget.factorisations - budget.used)
        budget.used += work
        budget.solves += 1
        self.begun.append(guess)
        if work < self.work:
            return 10**6
        self.finished.append(guess)
        return guess

    def is_gain(self, plan, best):
        return abs(plan - self.target) < abs(best - self.target)

    def is_met(self, best):
        return best == self.target


def test_a_move_that_gains_goes_again_and_its_wins_are_counted_by_name():
    search = Search(MOVES, Nearest(34))
    assert list(search.gains(0, Budget())) == [10, 20, 30, 32, 34]
    assert search.wins == {"leap": 3, "step": 2}


def test_searches_may_share_their_wins():
    wins = Counter()
    for target in (12, 20):
        Search(MOVES, Nearest(target), wins=wins).improve(0, Budget())
    assert wins == {"leap": 3, "step": 1}


def test_nothing_is_solved_once_the_objective_is_met():
    objective = Nearest(10)
    assert Search(MOVES, objective).improve(0, Budget()) == 10
    assert objective.begun == [10]


def test_it_is_exhausted_by_a_round_with_no_gain_until_it_is_restarted():
    objective = Nearest(23)
    search = Search(MOVES, objective)
    assert search.improve(20, Budget()) == 22
    assert objective.begun == [10, 30, 18, 22, 20, 24, 12, 32]
    assert search.exhausted
    assert search.improve(0, Budget()) == 0
    search.restart()
    assert search.improve(0, Budget()) == 22


@pytest.mark.parametrize(("patience", "result"), [(2, 4), (3, 5)])
def test_patience_counts_plans_and_not_illegal_guesses(patience, result):
    move = Move("any", lambda best: (-1, 1, -2, 2, -3, 5))
    assert Search([move], Nearest(5), patience).improve(4, Budget()) == result


@pytest.mark.parametrize("factorisations", [3, 4, 6, 7, 11])
def test_a_search_that_is_cut_again_and_again_does_what_an_uncut_one_does(factorisations):
    uncut = Nearest(47, work=3)
    expected = Search(MOVES, uncut).improve(0, Budget())
    cut = Nearest(47, work=3)
    search = Search(MOVES, cut)
    best = 0
    for _ in uncut.finished * 2:
        best = search.improve(best, Budget(factorisations))
    assert search.exhausted
    assert best == expected == 48
    assert without_repeats(cut.finished) == uncut.finished


def without_repeats(guesses):
    """A solve that ends just as the budget does may have been cut, so it is done again."""
    return [guess for i, guess in enumerate(guesses) if guesses[i - 1 : i] != [guess]]


def test_a_solve_that_was_cut_gets_another_turn():
    objective = Nearest(30, work=2)
    search = Search(MOVES, objective)
    assert search.improve(20, Budget(3)) == 20
    assert search.improve(20, Budget(3)) == 30
    assert objective.begun == [10, 30, 30]


def test_a_solve_that_needs_more_than_a_whole_budget_is_passed_over():
    objective = Nearest(30, work=5)
    search = Search(MOVES, objective)
    for _ in range(6):
        search.improve(20, Budget(3))
    assert objective.begun == [10, 30, 18, 22]
    assert search.exhausted


def test_a_solve_that_was_cut_goes_on_a_few_times_from_where_it_got_to():
    objective = Nearest(30, work=5)
    search = Search(MOVES[:1], objective, resumed=lambda cut: cut + 1)
    for _ in range(11):
        search.improve(20, Budget(3))
    resumed = [10**6 + 1] * 4
    assert objective.begun == [10, *resumed, 30, *resumed]
    assert search.exhausted


def test_a_guess_whose_retiming_spent_the_budget_is_solved_first_in_the_next_call():
    def retimed(guess, budget):
        budget.used += 3
        return guess + 1

    objective = Nearest(32)
    search = Search([Move("leap", lambda best: [30], retimed)], objective, resumed=lambda g: g + 1)
    assert search.improve(20, Budget(3)) == 20
    assert objective.begun == []
    assert search.improve(20, Budget(3)) == 32
    assert objective.begun == [32]


def test_a_call_pauses_after_its_misses_and_the_next_goes_on():
    objective = Nearest(5)
    search = Search([Move("any", lambda best: (1, 2, 3, 5))], objective, most_misses=2)
    assert search.improve(4, Budget()) == 4
    assert objective.begun == [1, 2]
    assert search.improve(4, Budget()) == 5


def test_a_cancelled_search_keeps_its_gains_and_solves_no_more():
    objective = Nearest(50)
    budget = Budget(cancelled=lambda: 20 in objective.begun)
    assert Search(MOVES, objective).improve(0, budget) == 20
    assert objective.begun == [10, 0, 20]
