//! Joint moves, in which every side of a synchronisation takes an edge of one action.
//!
//! The combinations are never listed to draw one. A *port* adds up what one side offers, and a
//! *channel* multiplies its ports. In `(P || Q) |[a]| R`, with the rates 1, 2 and 5:
//!
//! ```text
//! channel a: 3 * 5 = 15
//!     port 0: 1 + 2    P is drawn in one move of three
//!     port 1: 5
//! ```
//!
//! A channel inside a side that synchronises on the same action is one more offer at that side's port.

use super::abi::{FaultKind, MOST_COMBINATIONS, Move};
use super::control::{JointEdge, NONE};
use super::data::Array;
use super::environment::Environment;
use super::model::{Model, State};
use super::parts::Parts;
use super::random::Stream;

/// Where sides can break a constraint together, so few combinations are tested at once. More are
/// drawn first and tested afterwards, and tested at once only after so many refusals.
const FEW: u32 = 32;

/// One side's share in a joint move.
#[derive(Clone, Copy)]
pub(super) struct Participant {
    pub location: u32,
    /// Which of the parts at the location, in a model that grows.
    pub part: u32,
    pub edge: JointEdge,
    pub rate: f64,
}

#[derive(Clone, Copy)]
enum Source {
    Edge(Participant),
    Channel(u32),
}

/// A sum of rates, and the number of combinations in it.
#[derive(Clone, Copy)]
struct Weight {
    rate: f64,
    combinations: f64,
}

#[derive(Clone, Copy)]
struct Offer {
    source: Source,
    weight: Weight,
    /// The offer before it at the same port.
    previous: u32,
}

#[derive(Clone, Copy)]
struct Port {
    weight: Weight,
    last_offer: u32,
}

const NO_OFFERS: Port = Port {
    weight: Weight {
        rate: 0.0,
        combinations: 0.0,
    },
    last_offer: NONE,
};

/// An outermost channel, or just one of its combinations that has been tested.
#[derive(Clone, Copy)]
struct Candidate {
    channel: u32,
    combination: Option<u32>,
    weight: Weight,
}

#[derive(Clone, Copy)]
struct Assignment {
    variable: usize,
    old: f64,
    new: f64,
    site: u32,
}

pub(super) struct JointMoves<M> {
    model: M,
    ports: Vec<Port>,
    offers: Vec<Offer>,
    candidates: Vec<Candidate>,
    assignments: Vec<Assignment>,
    /// Buffers that listing the moves needs.
    unlisted: Vec<Candidate>,
    sides: Vec<Participant>,
    /// In the current state.
    pub refusals: u32,
}

impl<M: Model> JointMoves<M> {
    pub fn new(model: M) -> Self {
        JointMoves {
            model,
            ports: vec![NO_OFFERS; model.control().joint.owners.len()],
            offers: Vec::new(),
            candidates: Vec::new(),
            assignments: Vec::new(),
            unlisted: Vec::new(),
            sides: Vec::new(),
            refusals: 0,
        }
    }

    /// Gives the sum of the immediate joint rates, or of the others.
    pub fn refresh(
        &mut self,
        is_immediate: bool,
        parts: &Parts<M>,
        s: &mut State<M>,
        env: &Environment,
    ) -> f64 {
        self.ports.fill(NO_OFFERS);
        self.offers.clear();
        self.candidates.clear();
        self.collect_offers(is_immediate, parts, s, env);
        let model = self.model;
        // An inner channel comes after the one that it is part of.
        for (number, channel) in model.control().joint.channels.iter().enumerate().rev() {
            let Some(weight) = product(&self.ports[channel.port_numbers()]) else {
                continue;
            };
            let is_tested_now = weight.combinations <= FEW.into()
                || (self.refusals >= FEW && weight.combinations <= MOST_COMBINATIONS.into());
            if channel.parent != NONE {
                self.add_offer(channel.parent, Source::Channel(number as u32), weight);
            } else if channel.check != NONE && is_tested_now {
                self.add_combinations(number as u32, weight, s, env);
            } else {
                self.candidates.push(Candidate {
                    channel: number as u32,
                    combination: None,
                    weight,
                });
            }
        }
        self.candidates
            .iter()
            .fold(0.0, |sum, one| sum + one.weight.rate)
    }

    /// Draws among the candidates, whose rates add up to `total`. Gives the channel, unless the
    /// combination had to be refused.
    pub fn pick(
        &mut self,
        total: f64,
        chosen: &mut Vec<Participant>,
        s: &mut State<M>,
        env: &Environment,
        random: &mut Stream,
    ) -> Option<u32> {
        let mut mark = random.fraction() * total;
        let found = self.candidates.iter().find(|one| {
            mark -= one.weight.rate;
            mark < 0.0
        });
        let Candidate {
            channel,
            combination,
            ..
        } = *found.or(self.candidates.last())?;
        chosen.clear();
        if let Some(combination) = combination {
            self.decode(channel, combination, chosen);
            return Some(channel);
        }
        self.draw(channel, chosen, random);
        if self.is_allowed(channel, chosen, s, env) {
            return Some(channel);
        }
        self.refusals += 1;
        if self.refusals > MOST_COMBINATIONS {
            self.fail_too_many(channel, env);
        }
        None
    }

    /// Appends a move for each enabled combination, or with `is_summed` for each candidate.
    pub fn list(
        &mut self,
        is_summed: bool,
        moves: &mut Vec<Move>,
        s: &mut State<M>,
        env: &Environment,
    ) {
        std::mem::swap(&mut self.candidates, &mut self.unlisted);
        self.candidates.clear();
        for index in 0..self.unlisted.len() {
            let candidate = self.unlisted[index];
            if candidate.combination.is_some() {
                self.candidates.push(candidate);
                continue;
            }
            let is_checked =
                self.model.control().joint.channels[candidate.channel as usize].check != NONE;
            let is_listable = candidate.weight.combinations <= MOST_COMBINATIONS.into();
            if is_listable && (is_checked || !is_summed) {
                self.add_combinations(candidate.channel, candidate.weight, s, env);
            } else if is_summed {
                self.candidates.push(candidate);
            } else {
                self.fail_too_many(candidate.channel, env);
            }
        }
        let mut participants = std::mem::take(&mut self.sides);
        for candidate in &self.candidates {
            let combination = candidate.combination.unwrap_or(0);
            participants.clear();
            self.decode(candidate.channel, combination, &mut participants);
            moves.push(Move {
                rate: candidate.weight.rate,
                part: combination,
                ..participants[0].to_move(self.model)
            });
        }
        self.sides = participants;
    }

    /// Appends the participants of a combination, whose number has a digit for each port.
    pub fn decode(&self, channel: u32, mut combination: u32, participants: &mut Vec<Participant>) {
        let channel = &self.model.control().joint.channels[channel as usize];
        for port in &self.ports[channel.port_numbers()] {
            let base = port.weight.combinations as u32;
            let mut digit = 0;
            // Most ports have one offer, and a division is slow.
            if base > 1 {
                (digit, combination) = (combination % base, combination / base);
            }
            let mut offer = &self.offers[port.last_offer as usize];
            while digit >= offer.weight.combinations as u32 {
                digit -= offer.weight.combinations as u32;
                offer = &self.offers[offer.previous as usize];
            }
            match offer.source {
                Source::Edge(participant) => participants.push(participant),
                Source::Channel(inner) => self.decode(inner, digit, participants),
            }
        }
    }

    /// Makes all updates, and tells whether a variable has changed.
    pub fn apply(
        &mut self,
        participants: &[Participant],
        s: &mut State<M>,
        env: &Environment,
    ) -> bool {
        let has_changed = self.write(participants, s, env);
        if let Some(site) = self.conflict(s) {
            env.fail(FaultKind::JointConflict, site as usize, 0.0);
        }
        has_changed
    }

    fn collect_offers(
        &mut self,
        is_immediate: bool,
        parts: &Parts<M>,
        s: &State<M>,
        env: &Environment,
    ) {
        let model = self.model;
        let control = model.control();
        for &slot in control.joint.slots {
            let occupied = parts.slots.items()[slot as usize];
            if occupied.count == 0.0 {
                continue;
            }
            for &edge in control.joint.edges_at(occupied.location) {
                if control.joint.channel_of(edge.port).is_immediate != u32::from(is_immediate) {
                    continue;
                }
                let rate = model.rate(&control.edges[edge.edge as usize], s, env);
                if rate == 0.0 {
                    continue;
                }
                parts.for_each_alike(slot as usize, |part, copies| {
                    let rate = rate * copies;
                    let participant = Participant {
                        location: occupied.location,
                        part,
                        edge,
                        rate,
                    };
                    let combinations = 1.0;
                    self.add_offer(
                        edge.port,
                        Source::Edge(participant),
                        Weight { rate, combinations },
                    );
                });
            }
        }
    }

    #[inline]
    fn add_offer(&mut self, port: u32, source: Source, weight: Weight) {
        let port = &mut self.ports[port as usize];
        port.weight.rate += weight.rate;
        port.weight.combinations += weight.combinations;
        let previous = std::mem::replace(&mut port.last_offer, self.offers.len() as u32);
        self.offers.push(Offer {
            source,
            weight,
            previous,
        });
    }

    fn add_combinations(&mut self, channel: u32, all: Weight, s: &mut State<M>, env: &Environment) {
        let mut participants = std::mem::take(&mut self.sides);
        for combination in 0..all.combinations as u32 {
            participants.clear();
            self.decode(channel, combination, &mut participants);
            if self.is_allowed(channel, &participants, s, env) {
                let rate: f64 = participants.iter().map(|one| one.rate).product();
                self.candidates.push(Candidate {
                    channel,
                    combination: Some(combination),
                    weight: Weight {
                        rate: above_zero(rate),
                        combinations: 1.0,
                    },
                });
            }
        }
        self.sides = participants;
    }

    fn draw(&self, channel: u32, participants: &mut Vec<Participant>, random: &mut Stream) {
        let channel = &self.model.control().joint.channels[channel as usize];
        for port in &self.ports[channel.port_numbers()] {
            let mut offer = &self.offers[port.last_offer as usize];
            if offer.previous != NONE {
                let mut mark = random.fraction() * port.weight.rate;
                while mark >= offer.weight.rate && offer.previous != NONE {
                    mark -= offer.weight.rate;
                    offer = &self.offers[offer.previous as usize];
                }
            }
            match offer.source {
                Source::Edge(participant) => participants.push(participant),
                Source::Channel(inner) => self.draw(inner, participants, random),
            }
        }
    }

    /// Whether the store is consistent after the updates, which are then undone. A conflict among
    /// them passes, so that taking the move reports it.
    fn is_allowed(
        &mut self,
        channel: u32,
        participants: &[Participant],
        s: &mut State<M>,
        env: &Environment,
    ) -> bool {
        let check = self.model.control().joint.channels[channel as usize].check;
        if check == NONE {
            return true;
        }
        self.write(participants, s, env);
        let is_allowed = self.conflict(s).is_some() || self.model.observe(check, s, env) != 0.0;
        for assignment in &self.assignments {
            s.assign(assignment.variable, assignment.old);
        }
        is_allowed
    }

    /// All reads come before the first write, as updates see the old state.
    fn write(&mut self, participants: &[Participant], s: &mut State<M>, env: &Environment) -> bool {
        let model = self.model;
        self.assignments.clear();
        for participant in participants {
            for write in model.control().joint.writes_of(participant.edge) {
                let offset = match write.index {
                    NONE => 0,
                    index => model.observe(index, s, env) as usize,
                };
                let variable = write.variable as usize + offset;
                self.assignments.push(Assignment {
                    variable,
                    old: s.variables.items()[variable],
                    new: model.observe(write.value, s, env),
                    site: write.site,
                });
            }
        }
        let assignments = self.assignments.iter();
        assignments.fold(false, |has_changed, one| {
            s.assign(one.variable, one.new) | has_changed
        })
    }

    /// The site of an update that another has overwritten with a different value.
    fn conflict(&self, s: &State<M>) -> Option<u32> {
        let mut assignments = self.assignments.iter();
        let overwritten = assignments.find(|one| s.variables.items()[one.variable] != one.new);
        overwritten.map(|one| one.site)
    }

    fn fail_too_many(&self, channel: u32, env: &Environment) {
        let site = self.model.control().joint.channels[channel as usize].site;
        env.fail(FaultKind::Combinations, site as usize, 0.0);
    }
}

impl Participant {
    pub fn to_move(self, model: impl Model) -> Move {
        Move {
            rate: self.rate,
            location: self.location,
            edge: self.edge.edge,
            transition: model.control().edges[self.edge.edge as usize].transition,
            part: self.part,
            outcome: 0,
        }
    }
}

/// Gives nothing if some port has no offer.
#[inline]
fn product(ports: &[Port]) -> Option<Weight> {
    let (mut rate, mut combinations) = (1.0, 1.0);
    for port in ports {
        if port.last_offer == NONE {
            return None;
        }
        rate = above_zero(rate * port.weight.rate);
        combinations *= port.weight.combinations;
    }
    Some(Weight { rate, combinations })
}

/// A product that underflows must not pass for a move that is not enabled.
#[inline]
fn above_zero(rate: f64) -> f64 {
    rate.max(f64::from_bits(1))
}
