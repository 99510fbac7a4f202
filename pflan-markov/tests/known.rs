//! Chains whose answers are known in closed form. Each is solved by every method that applies.

use std::cell::Cell;
use std::ops::ControlFlow;

use pflan_markov::{
    Bounds, Chain, Components, Effort, Matrix, Measure, Rewards, Time, Transient, Zeno, absorb,
    certain_outcomes, long_run, project,
};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const AMPLE: usize = 1 << 30;

/// With no memory there is neither elimination nor squaring.
const MEMORIES: [usize; 2] = [AMPLE, 0];

fn effort(memory: usize) -> Effort<'static> {
    Effort {
        tolerance: 1e-7,
        negligible: 1e-40,
        memory,
        poll: &|_| ControlFlow::Continue(()),
    }
}

fn matrix<Row>(states: u32, row: impl FnMut(u32) -> Row) -> Matrix
where
    Row: IntoIterator<Item = (u32, f64)>,
{
    let mut matrix = Matrix::default();
    (0..states).map(row).for_each(|row| matrix.push_row(row));
    matrix
}

fn continuous<'a>(rates: &'a Matrix, immediate: &'a [bool]) -> Chain<'a> {
    let time = Time::Continuous { immediate };
    Chain { rates, time }
}

fn absorbed(rates: &Matrix, start: usize, effort: &Effort<'_>) -> Measure {
    let components = Components::new(rates);
    let ends = (0..components.count()).map(|one| components.is_bottom(rates, one));
    let initial = Measure::point(rates.rows(), start);
    absorb(
        rates,
        &components,
        &ends.collect::<Vec<_>>(),
        initial,
        effort,
    )
}

fn sum(measure: &Measure, states: impl IntoIterator<Item = usize>) -> Bounds {
    measure.sum(states.into_iter().map(|state| (state, 1.0)))
}

#[track_caller]
fn assert_holds(bounds: Bounds, exact: f64) {
    let slack = 1e-14 * exact;
    let holds = bounds.low - slack <= exact && exact <= bounds.high + slack;
    assert!(
        holds && bounds.width() <= 1e-6 * exact,
        "{bounds:?} for {exact:e}"
    );
}

/// Units that fail and are repaired independently. Bit `i` of a state says that unit `i` is down.
fn units(rates: &[(f64, f64)]) -> Matrix {
    matrix(1 << rates.len(), |state| {
        (0..).zip(rates).map(move |(unit, &(failure, repair))| {
            let is_down = state >> unit & 1 == 1;
            (state ^ 1 << unit, if is_down { repair } else { failure })
        })
    })
}

#[test]
fn the_chain_that_defeats_value_iteration() {
    // Haddad and Monmege (2014): either end is reached only by n steps in a row, each with chance 1/2.
    for (n, memory) in [(20, 0), (100, 0), (100, AMPLE), (900, AMPLE)] {
        let rates = matrix(2 * n + 1, |x| match x {
            _ if x == 0 || x == 2 * n => vec![],
            _ if x == n => vec![(n - 1, 0.7), (n + 1, 0.3)],
            _ => vec![(if x < n { x - 1 } else { x + 1 }, 0.5), (n, 0.5)],
        });
        let measure = absorbed(&rates, n as usize, &effort(memory));
        assert_holds(sum(&measure, [0]), 0.7);
        let steps = 3.0 * 2f64.powi(n as i32 - 1) - 2.0;
        assert_holds(sum(&measure, 1..2 * n as usize), steps);
    }
}

#[test]
fn a_rare_end_keeps_its_digits() {
    let rates = matrix(201, |x| match x {
        0 | 200 => vec![],
        _ => vec![(x + 1, 1.0), (x - 1, 2.0), (x, 1e9)],
    });
    for memory in MEMORIES {
        assert_holds(
            sum(&absorbed(&rates, 1, &effort(memory)), [200]),
            2f64.powi(-200),
        );
    }
}

#[test]
fn stiff_units_have_the_product_of_their_own_distributions() {
    let mut rates = vec![(1e-6, 1e3), (1e-6, 0.1), (2.0, 3.0), (1e3, 2e3), (0.3, 0.1)];
    // These two change a billion times more slowly than the fastest.
    rates.extend([(1e-6, 3e-6), (2e-6, 1e-6), (5.0, 1.0), (1e-3, 1.0)]);
    let chain = units(&rates);
    // The lesser memory is enough for blocks, and too little for elimination.
    for memory in [AMPLE, 800_000] {
        let initial = Measure::point(512, 0);
        let shares = long_run(continuous(&chain, &[false; 512]), initial, &effort(memory))
            .unwrap()
            .shares;
        for state in 0..512 {
            let own = rates.iter().enumerate().map(|(unit, (failure, repair))| {
                (if state >> unit & 1 == 1 {
                    failure
                } else {
                    repair
                }) / (failure + repair)
            });
            assert_holds(sum(&shares, [state]), own.product());
        }
    }
}

#[test]
fn a_stationary_distribution_may_span_more_than_floats_do() {
    for (up, down, mode) in [(1.0, 4.0, 0), (4.0, 1.0, 2999)] {
        let rates = matrix(3000, |x| {
            [((x + 1).min(2999), up), (x.saturating_sub(1), down)]
        });
        let chain = continuous(&rates, &[false; 3000]);
        let shares = long_run(chain, Measure::point(3000, 0), &effort(AMPLE))
            .unwrap()
            .shares;
        assert_holds(sum(&shares, [mode]), 0.75);
    }
}

#[test]
fn bottom_components_count_by_the_chance_of_ending_in_them() {
    // 0 leads to the periodic cycle 1, 2, 3, or to the pair 4, 5, of which 5 lasts no time.
    let rows = [
        vec![(1, 1.0), (4, 3.0)],
        vec![(2, 1.0)],
        vec![(3, 1.0)],
        vec![(1, 0.5)],
        vec![(5, 7.0)],
        vec![(4, 2.0)],
    ];
    let rates = matrix(6, |state| rows[state as usize].clone());
    let immediate = [false, false, false, false, false, true];
    for memory in MEMORIES {
        let chain = continuous(&rates, &immediate);
        let shares = long_run(chain, Measure::point(6, 0), &effort(memory))
            .unwrap()
            .shares;
        assert_holds(sum(&shares, [3]), 0.25 * 0.5);
        assert_holds(sum(&shares, [4]), 0.75);
        assert_holds(shares.sum([(5, 2.0)]), 0.75 * 7.0);
    }
    let components = Components::new(&rates);
    let certain = certain_outcomes(&rates, &components, |state| u32::from(state > 3));
    let of_states = [0, 2, 5].map(|state| certain[components.of(state)]);
    assert_eq!(of_states, [None, Some(0), Some(1)]);
    let frozen = continuous(&rates, &[false, false, false, false, true, true]);
    let outcome = long_run(frozen, Measure::point(6, 0), &effort(AMPLE));
    assert_eq!(outcome, Err(Zeno { state: 4 }));
}

#[test]
fn iteration_and_elimination_agree_on_random_chains() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for case in 0..60 {
        let states = random.random_range(5..300);
        let rates = matrix(states, |state| {
            let edges = if state < 2 {
                0
            } else {
                random.random_range(1..4)
            };
            let mut edge = || {
                let rate = 10f64.powi(random.random_range(-case / 10..=0));
                (random.random_range(0..states), rate)
            };
            (0..edges).map(|_| edge()).collect::<Vec<_>>()
        });
        let [eliminated, iterated] = MEMORIES.map(|memory| absorbed(&rates, 4, &effort(memory)));
        for (state, &exact) in eliminated.lower.iter().enumerate() {
            let bounds = sum(&iterated, [state]);
            let is_near = bounds.low <= exact * (1.0 + 1e-11) && exact <= bounds.high;
            assert!(
                is_near && iterated.relative < 1e-6,
                "{case}: {bounds:?} {exact}"
            );
        }
    }
}

#[test]
fn a_unit_is_down_and_fails_as_the_formulas_say() {
    for (failure, repair, time) in [(0.5, 2.0, 0.7), (1e-6, 1e3, 8760.0), (1e-6, 1e3, 1e-9)] {
        let rates = units(&[(failure, repair), (3.0, 4.0)]);
        let failures = [matrix(4, |state| {
            (state & 1 == 0).then_some((state | 1, failure))
        })];
        let rewards = Rewards {
            flows: &failures,
            are_carried: false,
        };
        for memory in MEMORIES {
            let (chain, effort) = (continuous(&rates, &[false; 4]), effort(memory));
            let mut solution =
                Transient::new(chain, rewards, Measure::point(4, 0), time, &effort).unwrap();
            solution.advance_to(time / 3.0);
            solution.advance_to(time);
            let both: f64 = failure + repair;
            let down = -failure / both * (-both * time).exp_m1();
            assert_holds(sum(&solution.probabilities(), [1, 3]), down);
            let time_up = (repair * time + down) / both;
            assert_holds(sum(&solution.earnings(0), 0..4), failure * time_up);
        }
    }
}

#[test]
fn a_trillion_steps_are_taken_by_squaring() {
    let rates = matrix(2, |state| match state {
        0 => vec![(0, 1.0 - 1e-12), (1, 1e-12)],
        _ => vec![],
    });
    let chain = Chain {
        rates: &rates,
        time: Time::Steps,
    };
    let (effort, steps) = (effort(AMPLE), 1e12 + 1.0);
    let mut solution = Transient::new(
        chain,
        Rewards::default(),
        Measure::point(2, 0),
        steps,
        &effort,
    )
    .unwrap();
    solution.advance_to(steps);
    assert_holds(
        sum(&solution.probabilities(), [0]),
        (steps * (-1e-12f64).ln_1p()).exp(),
    );
}

#[test]
fn rewards_are_carried_through_a_cycle_of_immediate_states() {
    // 0 and 1 last no time. The step from 0 to 1 earns 1, and is taken twice on average.
    // Then a run is in 2 or 3, and earns 1 for each unit of time in 2.
    let rows = [
        vec![(1, 5.0)],
        vec![(0, 4.0), (2, 1.0), (3, 3.0)],
        vec![],
        vec![],
    ];
    let rates = matrix(4, |state| rows[state as usize].clone());
    let flows = [matrix(4, |state| {
        [Some((1, 5.0)), None, Some((2, 1.0)), None][state as usize]
    })];
    let rewards = Rewards {
        flows: &flows,
        are_carried: true,
    };
    let (chain, effort) = (
        continuous(&rates, &[true, true, false, false]),
        effort(AMPLE),
    );
    let mut solution = Transient::new(chain, rewards, Measure::point(4, 0), 10.0, &effort).unwrap();
    solution.advance_to(10.0);
    assert_holds(sum(&solution.earnings(0), [2]), 0.25 * 12.0);
    assert_holds(sum(&solution.earnings(0), [3]), 0.75 * 2.0);
}

#[test]
fn an_interrupted_solver_gives_bounds_that_hold() {
    let walk = matrix(301, |x| match x {
        0 | 300 => vec![],
        _ => vec![(x + 1, 0.5), (x - 1, 0.5)],
    });
    for allowed in [0, 1, 3, 10, 30] {
        let polls = Cell::new(0);
        let poll = |_| match polls.replace(polls.get() + 1) < allowed {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        };
        let effort = Effort {
            poll: &poll,
            ..effort(0)
        };
        let unbounded = sum(&absorbed(&walk, 100, &effort), [300]);
        polls.set(0);
        let chain = continuous(&walk, &[false; 301]);
        let initial = Measure::point(301, 100);
        let mut solution =
            Transient::new(chain, Rewards::default(), initial, 1e9, &effort).unwrap();
        solution.advance_to(1e9);
        let bounded = sum(&solution.probabilities(), [300]);
        for bounds in [unbounded, bounded] {
            assert!(
                bounds.low <= 1.0 / 3.0 && 1.0 / 3.0 <= bounds.high,
                "{bounds:?}"
            );
            assert!(allowed < 10 || bounds.low > 0.0);
        }
    }
}

#[test]
fn a_projection_keeps_the_likely_states_in_any_order_and_its_bounds_hold() {
    // A Poisson process whose count `n` is state `n * 3001 % 5000`, so no first states would do.
    const STATES: u32 = 5000;
    let state_of = |count: u32| count * 3001 % STATES;
    let rates = matrix(STATES, |state| {
        let is_last = state == state_of(STATES - 1);
        // One fast state, far away, makes the whole chain worth avoiding.
        let rate = if state == state_of(STATES - 2) {
            1e4
        } else {
            2.0
        };
        (!is_last).then_some(((state + 3001) % STATES, rate))
    });
    let (immediate, initial) = (
        vec![false; STATES as usize],
        Measure::point(STATES as usize, 0),
    );
    let (chain, flows) = (continuous(&rates, &immediate), [rates.clone()]);
    let rewards = Rewards {
        flows: &flows,
        are_carried: false,
    };
    let projection = project(chain, rewards, &initial, &[1.0, 5.0], &effort(AMPLE)).unwrap();
    assert!(projection.kept.len() < 1000);
    for (snapshot, mean) in projection.snapshots.iter().zip([2.0_f64, 10.0]) {
        let place = projection.kept.binary_search(&state_of(3)).unwrap();
        let three = (-mean).exp() * mean.powi(3) / 6.0;
        assert_holds(sum(&snapshot.probabilities, [place]), three);
        assert_holds(sum(&snapshot.earnings[0], 0..projection.kept.len()), mean);
    }
    assert!(project(chain, rewards, &initial, &[2000.0], &effort(AMPLE)).is_none());
}
