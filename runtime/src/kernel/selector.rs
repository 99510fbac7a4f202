//! Chooses the next move: first a slot by its share of the rates, then one of its edges.
//!
//! A slot keeps its rates until a step touches something that they read.

use std::ops::Range;

use super::abi::{FaultKind, Move};
use super::control::{Edge, Point};
use super::data::Array;
use super::environment::Environment;
use super::model::{Model, State};
use super::random::Stream;
use super::threads::{STALE, Threads};
use super::urn::Urn;

#[derive(Clone, Copy, Default)]
struct Entry {
    rate: f64,
    /// The sum of the rates up to and with this one.
    sum: f64,
}

/// Takes the rates of one point's edges, in their order.
pub struct Scale<'a> {
    edges: &'static [Edge],
    entries: &'a mut [Entry],
    next: usize,
    sum: f64,
}

impl Scale<'_> {
    #[inline(always)]
    pub fn put(&mut self, rate: f64) {
        self.sum += rate;
        let sum = self.sum;
        self.entries[self.next] = Entry { rate, sum };
        self.next += 1;
    }

    /// Weighs the next `count` edges, which share their code, by their rows.
    #[inline(always)]
    pub fn put_rows(&mut self, count: usize, rate: impl Fn(usize) -> f64) {
        for edge in &self.edges[self.next..][..count] {
            self.put(rate(edge.row as usize));
        }
    }

    /// Weighs every edge of a point that has no code of its own.
    #[inline(always)]
    pub fn put_listed<M: Model>(&mut self, s: &State<M>, env: &Environment) {
        for edge in self.edges {
            self.put(rate_of(edge, s, env));
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub slot: u32,
    pub edge: u32,
}

pub(super) struct Selector<M: Model> {
    /// What the steps since the last choice have touched.
    touched: u64,
    /// For each slot, the sum of the rates that one of its parts offers.
    totals: M::PerSlot<f64>,
    /// For each slot, the weight of all parts up to and with its own.
    sums: M::PerSlot<f64>,
    first_entries: M::PerSlot<u32>,
    entries: Vec<Entry>,
    urns: Vec<Urn>,
}

impl<M: Model> Selector<M> {
    pub fn new() -> Self {
        let mut first_entries: M::PerSlot<u32> = Array::filled(0);
        for point in M::CONTROL.points {
            first_entries.items_mut()[point.slot as usize] = point.room;
        }
        let mut entries = 0;
        for first in first_entries.items_mut() {
            entries += std::mem::replace(first, entries);
        }
        let urns = M::CONTROL.urns.iter().map(|urn| {
            Urn::new(&M::CONTROL.weights[urn.first_weight as usize..][..urn.edges as usize])
        });
        Selector {
            touched: STALE,
            totals: Array::filled(0.0),
            sums: Array::filled(0.0),
            first_entries,
            entries: vec![Entry::default(); entries as usize],
            urns: urns.collect(),
        }
    }

    #[inline(always)]
    pub fn touch(&mut self, touches: u64) {
        self.touched |= touches;
        for (index, layout) in M::CONTROL.urns.iter().enumerate() {
            if layout.wakes & touches != 0 {
                self.urns[index].refill();
            }
        }
    }

    /// Gives no choice in a deadlock, or after a fault.
    #[inline(always)]
    pub fn choose(
        &mut self,
        threads: &mut Threads<M>,
        s: &State<M>,
        env: &Environment,
        random: &mut Stream,
    ) -> Option<Choice> {
        loop {
            let total = self.refresh(threads, s, env)?;
            let slot = match self.sums.items() {
                [_] => 0,
                sums => count_up_to(sums, |&sum| sum, random.fraction() * total),
            };
            let point = &M::CONTROL.points[threads.points.items()[slot] as usize];
            let entries = &self.entries[self.entries_of(slot, point)];
            let mark = random.fraction() * self.totals.items()[slot];
            let entry = count_up_to(entries, |entry| entry.sum, mark) as u32;
            let edge = if M::CONTROL.urns.is_empty() || entry < point.edges {
                Some(point.first_edge + entry)
            } else {
                let urn = point.first_urn + entry - point.edges;
                self.draw_from(urn as usize, s, env, random)
            };
            match edge {
                Some(edge) => {
                    let slot = slot as u32;
                    return Some(Choice { slot, edge });
                }
                None => threads.reads.items_mut()[slot] |= STALE,
            }
        }
    }

    /// Lists every enabled move. The urns stay as they are, so the run goes on as it would have.
    pub fn list(
        &mut self,
        threads: &mut Threads<M>,
        s: &State<M>,
        env: &Environment,
        moves: &mut Vec<Move>,
    ) {
        moves.clear();
        if self.refresh(threads, s, env).is_none() {
            return;
        }
        for (slot, &count) in threads.counts.items().iter().enumerate() {
            if count == 0 {
                continue;
            }
            let number = threads.points.items()[slot];
            let point = &M::CONTROL.points[number as usize];
            let weighed = self.entries[self.entries_of(slot, point)].iter();
            let weighed = (point.first_edge..point.first_edge + point.edges).zip(weighed);
            let in_urns = urns_of(point).flat_map(edges_of_urn::<M>);
            let rates = weighed.map(|(edge, entry)| (edge, entry.rate)).chain(
                in_urns.map(|edge| (edge, rate_of(&M::CONTROL.edges[edge as usize], s, env))),
            );
            for (edge, rate) in rates.filter(|&(_, rate)| rate > 0.0) {
                let mut offer = |part: usize, copies: usize| {
                    moves.push(Move {
                        rate: rate * copies as f64,
                        point: number,
                        edge,
                        prefix: M::CONTROL.edges[edge as usize].prefix,
                        part: part as u32,
                    });
                };
                if !M::CONTROL.grows {
                    offer(0, count as usize);
                    continue;
                }
                let mut part = 0;
                for equal in threads.forest.parts[slot].chunk_by(|a, b| a == b) {
                    offer(part, equal.len());
                    part += equal.len();
                }
            }
        }
    }

    /// Weighs the stale slots again. Gives the sum of all rates, if a move can be chosen by it.
    #[inline(always)]
    fn refresh(
        &mut self,
        threads: &mut Threads<M>,
        s: &State<M>,
        env: &Environment,
    ) -> Option<f64> {
        let touched = std::mem::replace(&mut self.touched, STALE);
        let mut total = 0.0;
        for slot in 0..self.sums.items().len() {
            let count = threads.counts.items()[slot];
            if threads.reads.items()[slot] & touched != 0 {
                // An empty slot's rates are not evaluated, as they could fault.
                threads.reads.items_mut()[slot] = match count {
                    0 => STALE,
                    _ => self.weigh(slot, threads.points.items()[slot], s, env),
                };
            }
            total += f64::from(count) * self.totals.items()[slot];
            self.sums.items_mut()[slot] = total;
        }
        // Between these bounds a fraction of the total is always below the total.
        if (f64::MIN_POSITIVE..=f64::MAX).contains(&total) && !env.has_failed() {
            return Some(total);
        }
        if total != 0.0 {
            env.fail(FaultKind::RateSum, 0, total);
        }
        // An infinite total must not outlive the run: an empty slot would make it a NaN.
        self.totals.items_mut().fill(0.0);
        threads.reads.items_mut().fill(STALE);
        None
    }

    /// Gives what the new rates read.
    #[inline(never)]
    fn weigh(&mut self, slot: usize, number: u32, s: &State<M>, env: &Environment) -> u64 {
        let point = &M::CONTROL.points[number as usize];
        let range = self.entries_of(slot, point);
        let mut scale = Scale {
            edges: &M::CONTROL.edges[point.first_edge as usize..][..point.edges as usize],
            entries: &mut self.entries[range],
            next: 0,
            sum: 0.0,
        };
        M::weigh(number, s, env, &mut scale);
        if !M::CONTROL.urns.is_empty() {
            for urn in urns_of(point) {
                scale.put(factor_of(urn, s, env) * self.urns[urn].mass());
            }
        }
        self.totals.items_mut()[slot] = scale.sum;
        point.reads
    }

    #[inline(always)]
    fn draw_from(
        &mut self,
        urn: usize,
        s: &State<M>,
        env: &Environment,
        random: &mut Stream,
    ) -> Option<u32> {
        let ticket = self.urns[urn].draw(random);
        let edge = M::CONTROL.urns[urn].first_edge + ticket.member as u32;
        if rate_of(&M::CONTROL.edges[edge as usize], s, env) > 0.0 {
            return Some(edge);
        }
        self.urns[urn].refuse(ticket);
        None
    }

    #[inline(always)]
    fn entries_of(&self, slot: usize, point: &Point) -> Range<usize> {
        let first = self.first_entries.items()[slot] as usize;
        first..first + point.edges as usize + point.urns as usize
    }
}

/// How many of the rising sums are at most `mark`. The last is taken to be above it.
#[inline(always)]
fn count_up_to<T>(items: &[T], sum: impl Fn(&T) -> f64, mark: f64) -> usize {
    let items = &items[..items.len() - 1];
    if items.len() > 16 {
        return items.partition_point(|item| sum(item) <= mark);
    }
    items.iter().filter(|item| sum(item) <= mark).count()
}

#[inline(always)]
fn rate_of<M: Model>(edge: &Edge, s: &State<M>, env: &Environment) -> f64 {
    M::rate(edge.code, edge.row as usize, s, env)
}

fn factor_of<M: Model>(urn: usize, s: &State<M>, env: &Environment) -> f64 {
    let factor = M::observe(M::CONTROL.urns[urn].factor, s, env);
    if (0.0..=f64::MAX).contains(&factor) {
        return factor;
    }
    // A bad rate is a fault only where a guard lets it be read.
    for edge in edges_of_urn::<M>(urn) {
        rate_of(&M::CONTROL.edges[edge as usize], s, env);
    }
    0.0
}

fn urns_of(point: &Point) -> Range<usize> {
    point.first_urn as usize..(point.first_urn + point.urns) as usize
}

pub(super) fn edges_of_urn<M: Model>(urn: usize) -> Range<u32> {
    let layout = &M::CONTROL.urns[urn];
    layout.first_edge..layout.first_edge + layout.edges
}

/// Every edge of a point, enabled or not.
pub(super) fn edges_of<M: Model>(point: &Point) -> impl Iterator<Item = u32> {
    let weighed = point.first_edge..point.first_edge + point.edges;
    weighed.chain(urns_of(point).flat_map(edges_of_urn::<M>))
}
