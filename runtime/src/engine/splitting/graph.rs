//! The importance of each state, from the graph of the states, or as much of it as is affordable.
//!
//! The best importance is the probability of the event itself. Some sweeps of Gauss-Seidel, from
//! the goal backwards, are far from that value in a stiff model, but put the states in its order.

use std::f64::consts::SQRT_2;
use std::sync::atomic::{AtomicBool, Ordering};

use rustc_hash::FxHashMap;

use super::chain::{Chain, Exits, MOST_WORDS};
use super::event::{Fate, Position};
use super::importance::{MISSED, REACHED, Scorer};
use super::projection::{Projection, Rings};

/// The limits on the work of building the graph, and on the branches that all sweeps visit.
const MOST_WORK: u64 = 1 << 24;
const MOST_VISITS: usize = 1 << 25;
const MOST_SWEEPS: usize = 256;
/// How many times sooner than the deadline its stand-in may come.
const MOST_SPEED: f64 = 256.0;

pub struct Graph {
    /// By the projection of [`Scorer::key`].
    scores: FxHashMap<Box<[u64]>, f64>,
    projection: Projection,
    pub extent: Extent,
    /// The saved words of the states that are one move from the goal.
    pub last_states: Vec<Box<[u64]>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    /// All states. Only this tells from which the event cannot happen.
    Whole,
    /// All states of the parts that bear on the event.
    Relevant,
    /// Those near the start, or those of the parts that bear on it most directly.
    Partial,
}

impl Graph {
    /// It projects the key in place.
    pub fn score(&self, key: &mut [u64]) -> f64 {
        self.projection.apply(key);
        self.scores.get(&*key).copied().unwrap_or(f64::MIN)
    }
}

/// The graphs that may serve as an importance. There are none once `cancel` is set.
pub fn graphs<'a>(scorer: impl Fn() -> Scorer<'a>, cancel: &AtomicBool) -> Vec<Graph> {
    let first = scorer();
    let event = first.event;
    let (near_start, is_finished) = search(first, Projection::default(), cancel);
    // Beside the user's importance, only a whole graph is of use.
    if is_finished || event.levels().is_some() {
        return Vec::from_iter(near_start);
    }
    let (mut projected, mut rings) = (None, Rings::first(&event));
    let mut stride = 1;
    while let Some(current) = &mut rings
        && !current.projection().keeps_all()
    {
        let (graph, true) = search(scorer(), current.projection(), cancel) else {
            break;
        };
        if !current.widen() {
            if let Some(graph) = graph {
                return vec![Graph {
                    extent: Extent::Relevant,
                    ..graph
                }];
            }
            break;
        }
        projected = graph.or(projected);
        // Longer and longer strides keep the searches few.
        (1..stride).for_each(|_| _ = current.widen());
        stride *= 2;
    }
    projected.into_iter().chain(near_start).collect()
}

/// Gives no graph if it has learnt nothing. It also tells whether it has seen all states.
fn search(
    scorer: Scorer<'_>,
    projection: Projection,
    cancel: &AtomicBool,
) -> (Option<Graph>, bool) {
    let mut chain = Chain::new(scorer, projection.clone());
    let Some((exits, is_finished)) = explore(&mut chain, cancel) else {
        return (None, false);
    };
    let is_whole = is_finished && projection.keeps_all();
    let order = backwards_from_goal(&chain, &exits);
    let chances = chances_in_time(&chain, &exits, &order);
    let mut scores = vec![MISSED; exits.len()];
    for &state in &order {
        scores[state] = libm::log(chances[state].max(f64::MIN_POSITIVE));
    }
    let states = chain.states.iter().zip(scores);
    let known = states.filter(|&(_, score)| is_whole || score != MISSED);
    let scores = FxHashMap::from_iter(known.map(|(state, score)| {
        let mut key = Box::from(&*state.key);
        projection.apply(&mut key);
        (key, score)
    }));
    let last_states = chain.states.iter().zip(&exits).filter(|(_, exits)| {
        let best = chain.branches[exits.branches.clone()].first();
        best.is_some_and(|branch| branch.score == REACHED)
    });
    let graph = (!scores.is_empty()).then(|| Graph {
        last_states: last_states
            .map(|(state, _)| Box::from(&*state.key))
            .collect(),
        scores,
        projection,
        extent: if is_whole {
            Extent::Whole
        } else {
            Extent::Partial
        },
    });
    (graph, is_finished)
}

/// The exits of each state, and whether there was room for all.
fn explore(chain: &mut Chain<'_>, cancel: &AtomicBool) -> Option<(Vec<Exits>, bool)> {
    let scorer = &mut chain.scorer;
    let most_moves = MOST_WORK / scorer.work_of_a_step();
    scorer.machine.start(0, 0).ok()?;
    let first = scorer.key().to_vec();
    chain.find(&first, Position::default()).ok()?;
    let (mut exits, mut is_finished) = (Vec::new(), true);
    while let Some(state) = chain.states.get(exits.len()) {
        if cancel.load(Ordering::Relaxed) {
            return None;
        }
        let is_open = state.score.is_finite();
        let has_room = chain.words <= MOST_WORDS && chain.moves_tried <= most_moves;
        // A fault is left to the runs, which may end before they come to it.
        let found = (is_open && has_room).then(|| chain.exits(exits.len(), Position::default()));
        let found = found.and_then(|found| found.ok().flatten());
        is_finished &= found.is_some() || !is_open;
        exits.push(found.unwrap_or(Exits {
            branches: 0..0,
            rate: 0.0,
            at_opening: Fate::Open,
        }));
    }
    Some((exits, is_finished))
}

/// The states that can reach the goal, the nearest first.
fn backwards_from_goal(chain: &Chain<'_>, exits: &[Exits]) -> Vec<usize> {
    let mut sources = vec![Vec::new(); exits.len()];
    for (source, exits) in exits.iter().enumerate() {
        for branch in &chain.branches[exits.branches.clone()] {
            sources[branch.target].push(source);
        }
    }
    let mut is_found: Vec<_> = chain
        .states
        .iter()
        .map(|one| one.score == REACHED)
        .collect();
    let mut order: Vec<_> = (0..exits.len()).filter(|&state| is_found[state]).collect();
    let mut next = 0;
    while let Some(&state) = order.get(next) {
        let new = sources[state].iter().copied();
        order.extend(new.filter(|&source| !std::mem::replace(&mut is_found[source], true)));
        next += 1;
    }
    order
}

/// A deadline is taken to come at an exponential time. With its own mean, that would overrate a way
/// of `n` slow moves `n!` times. So the mean is shortened for as long as that tightens Chernoff's
/// bound on the chance from the start, which evens the errors out.
fn chances_in_time(chain: &Chain<'_>, exits: &[Exits], order: &[usize]) -> Vec<f64> {
    let deadline = chain.scorer.event.deadline.max(f64::MIN_POSITIVE);
    let (mut speed, mut best) = (1.0, chances(chain, exits, order, deadline));
    while deadline.is_finite() && speed < MOST_SPEED {
        let faster = speed * SQRT_2;
        let next = chances(chain, exits, order, deadline / faster);
        if next[0] == 0.0 || next[0] * libm::exp(faster - speed) >= best[0] {
            break;
        }
        (speed, best) = (faster, next);
    }
    best
}

/// Lower bounds on the chance that the event comes before an exponential time with this mean.
fn chances(chain: &Chain<'_>, exits: &[Exits], order: &[usize], mean_time: f64) -> Vec<f64> {
    let event = &chain.scorer.event;
    let reached = chain
        .states
        .iter()
        .map(|one| f64::from(one.score == REACHED));
    let mut chances: Vec<_> = reached.collect();
    let sweeps = (MOST_VISITS / chain.branches.len().max(1)).min(MOST_SWEEPS);
    for _ in 0..sweeps {
        for &state in order
            .iter()
            .filter(|&&one| chain.states[one].score != REACHED)
        {
            let Exits { branches, rate, .. } = &exits[state];
            let rate = if event.plan.ir.is_continuous {
                *rate
            } else {
                1.0
            };
            let too_late = 1.0 / (rate * mean_time);
            let (mut onwards, mut looping) = (0.0, 0.0);
            for branch in &chain.branches[branches.clone()] {
                match branch.target == state {
                    true => looping += branch.probability,
                    false => onwards += branch.probability * chances[branch.target],
                }
            }
            chances[state] = onwards / (1.0 - looping + too_late).max(onwards).max(f64::EPSILON);
        }
    }
    chances
}
