//! Where a repetition starts to split.
//!
//! A repetition of a `by` query must belong to one group. So it first makes one plain run, until
//! no move can change the features any more, and splits from there.

use pflan_ir::ids::{FeatureId, Id};
use pflan_ir::{Observation, access};

use super::event::{Event, Fate, Position};
use super::importance::Scorer;
use super::pool::Particle;
use super::routes::Routes;
use super::walker::Meter;
use crate::engine::machine::{Machine, Outcome};
use crate::engine::monitor::Unfinished;

pub struct Configuration {
    /// For each location, whether a part there may yet change a feature of the groups.
    is_configuring: Vec<bool>,
}

/// The end of the plain run.
pub struct Start {
    words: Vec<u64>,
    at: Position,
    pub fate: Fate,
    pub group: u64,
}

impl Configuration {
    pub fn new(event: &Event<'_>) -> Self {
        let ir = event.plan.ir;
        let query = &ir.queries[event.question];
        let group = query
            .by
            .iter()
            .map(|(_, group)| ir.observations[group.0 as usize]);
        let each = query
            .each
            .iter()
            .map(|&one| access::Input::Feature(FeatureId(one)));
        let product = query.is_by_product.then_some(access::Input::SomeFeatures);
        let mut read = access::Readers::<()>::default();
        for input in access::reads(&ir.exprs, group)
            .into_iter()
            .chain(each)
            .chain(product)
        {
            read.of(input);
        }
        let changing = ir.transitions.iter().filter(|(_, transition)| {
            let mut writes = transition
                .effect()
                .writes(&ir.exprs, &ir.attributes)
                .into_iter();
            writes.any(|(written, _)| read.affected_by(written).next().is_some())
        });
        let mut is_configuring = vec![false; ir.control.locations.len()];
        for waypoint in Routes::new(&ir.control).to(changing.map(|(id, _)| id)) {
            is_configuring[waypoint.location.index()] = true;
        }
        Configuration { is_configuring }
    }

    /// Without `by`, this takes no step.
    pub fn run(
        &self,
        event: &Event<'_>,
        machine: &mut Machine<'_>,
        (seed, run): (u64, u64),
        meter: &mut Meter<'_>,
    ) -> Result<Start, Unfinished> {
        machine.keep_time(event.needs_clock());
        machine.start(seed, run)?;
        let mut at = Position::default();
        let mut fate = event.enter(machine, at)?;
        while fate == Fate::Open && self.is_under_way(machine)? {
            meter.step(1)?;
            fate = event.step(machine, &mut at)?;
        }
        let group = event.plan.monitors[event.question].group;
        let group = group.map_or(Ok(0.0), |group| machine.value(Observation(group)))?;
        Ok(Start {
            words: machine.save().to_vec(),
            at,
            fate,
            group: group as u64,
        })
    }

    /// Whether the features may still change from the machine's state.
    pub fn is_under_way(&self, machine: &mut Machine<'_>) -> Outcome<bool> {
        let mut offered = machine.offered_moves()?.iter();
        Ok(offered.any(|one| self.is_configuring[one.location as usize]))
    }
}

impl Start {
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    pub fn particle(&self, scorer: &mut Scorer<'_>, weight: f64) -> Outcome<Particle> {
        scorer.machine.load(&self.words, self.at.steps)?;
        scorer.machine.set_time(self.at.time);
        let claim = scorer.claim(&self.words, self.at, self.at)?;
        let at = Position { claim, ..self.at };
        Ok(Particle {
            score: scorer.score(self.fate, at)?,
            words: scorer.key().into(),
            at,
            weight,
        })
    }
}
