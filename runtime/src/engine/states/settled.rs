//! Tells which observations of a run can never change again.
//!
//! The answer depends only on the run's state and step count. Where a fault can still be reached,
//! nothing counts as constant, so that the run goes on and may meet it.

use pflan_ir::ids::{ExprId, LocationId};
use pflan_ir::{Clock, Observation};

use super::abstraction::Abstraction;
use super::frozen::{Frozen, Unproved};
use super::search::Search;
use crate::engine::machine::{Machine, Saved};

/// A run pays for these proofs with a few percent of its steps so far.
const STEPS_FOR_AN_EXPRESSION: u64 = 8;
const STEPS_FOR_A_MOVE: u64 = 32;
const WORDS_FOR_A_MOVE: usize = 32;

#[derive(Default)]
pub struct Constancy {
    /// The observations that keep their present values, in ascending order.
    pub observations: Vec<u32>,
    /// Whether the queries' operators read nothing that can change, apart from `steps`.
    pub covers_operators: bool,
    pub covers_features: bool,
}

impl Constancy {
    pub fn covers(&self, observation: u32) -> bool {
        self.observations.binary_search(&observation).is_ok()
    }
}

/// `asked` must be in ascending order. The machine's run goes on as it would have.
pub fn constancy(machine: &mut Machine<'_>, steps: u64, asked: &[u32]) -> Constancy {
    let words = machine.save().to_vec();
    let twin = machine.twin();
    if twin.load(&words, steps).is_err() {
        return Constancy::default();
    }
    let mut constancy = by_analysis(twin, &words, steps, asked).unwrap_or_default();
    let others = asked.iter().copied().filter(|&one| !constancy.covers(one));
    let found = by_search(twin, &words, steps, others.collect());
    constancy.observations.extend(found.unwrap_or_default());
    constancy.observations.sort_unstable();
    constancy
}

fn by_analysis(
    machine: &mut Machine<'_>,
    words: &[u64],
    steps: u64,
    asked: &[u32],
) -> Result<Constancy, Unproved> {
    let ir = machine.program.ir();
    let offered = machine.offered_moves().map_err(|_| Unproved)?;
    let mut occupied: Vec<_> = offered.iter().map(|one| LocationId(one.location)).collect();
    occupied.dedup();
    let work = (steps / STEPS_FOR_AN_EXPRESSION) as usize;
    let mark = words[Saved::action_word(ir)];
    let mut frozen = Frozen::new(ir, machine.inspect(), occupied, steps, mark, work)?;
    let expression =
        |observation: Observation| -> ExprId { ir.observations[observation.0 as usize] };
    let mut observations = asked.to_vec();
    observations.retain(|&one| matches!(frozen.value(expression(Observation(one))), Ok(Some(_))));
    let read = ir
        .operators
        .iter()
        .flat_map(|operator| operator.observations());
    Ok(Constancy {
        observations,
        covers_features: frozen.has_constant_features(),
        covers_operators: frozen.reads_only_constants(read.map(expression)),
    })
}

/// This finds what the analysis misses, such as a counter that goes round and skips the goal.
fn by_search(
    machine: &mut Machine<'_>,
    words: &[u64],
    steps: u64,
    mut asked: Vec<u32>,
) -> Result<Vec<u32>, Unproved> {
    let ir = machine.program.ir();
    let has_passed = |machine: &mut Machine<'_>, clock| match clock {
        Clock::Ignored => true,
        Clock::Until(bound) => machine.value(bound).is_ok_and(|bound| steps as f64 > bound),
    };
    let mut first_values = Vec::new();
    asked.retain(|&one| {
        let value = machine.value(Observation(one));
        value
            .map(|value| first_values.push(value.to_bits()))
            .is_ok()
    });
    // The state of a run that grows can be as long as the run.
    let cost_of_a_move = 1 + words.len() / WORDS_FOR_A_MOVE;
    let mut constant: Vec<_> = asked.into_iter().zip(first_values).collect();
    let abstraction = Abstraction::of_unread_variables(ir);
    let mut moves_left = (steps / STEPS_FOR_A_MOVE) as usize / cost_of_a_move;
    let mut search = Search::from_state(machine, words, steps, &abstraction);
    while let Some(visit) = search.next().filter(|_| !constant.is_empty()) {
        if visit.fault.is_some() || !has_passed(search.machine, ir.history_clock) {
            return Err(Unproved);
        }
        constant.retain(|&(observation, first)| {
            let value = search.machine.value(Observation(observation));
            value.is_ok_and(|value| value.to_bits() == first)
                && has_passed(search.machine, ir.clocks[observation as usize])
        });
        // Trying a move that is not enabled takes time too.
        let offered = search.machine.offered_moves().map_or(0, <[_]>::len);
        // In a model that grows, each part that waits for another join has moves of its own.
        let listed = match ir.control.grows {
            true => search.machine.enabled_moves().map_or(0, <[_]>::len),
            false => 0,
        };
        moves_left = moves_left
            .checked_sub(offered + listed + 1)
            .ok_or(Unproved)?;
        if search.expand().transitions == 0 {
            search.wait();
        }
    }
    Ok(constant
        .into_iter()
        .map(|(observation, _)| observation)
        .collect())
}
