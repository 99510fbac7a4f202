//! The rates that the points offer. They are kept until a step changes something that they read.

use std::ops::Range;

use super::control::{Edge, Point};
use super::data::Array;
use super::environment::Environment;
use super::model::{Model, State};
use super::threads::Threads;
use super::urn::Urn;

#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub(super) rate: f64,
    /// The sum of the rates before this one.
    pub(super) start: f64,
}

pub(super) struct Rates<M: Model> {
    pub entries: M::Entries,
    pub urns: Vec<Urn>,
}

impl<M: Model> Rates<M> {
    pub fn new() -> Self {
        let urns = M::CONTROL.urns.iter().map(|urn| {
            Urn::new(&M::CONTROL.weights[urn.first_weight as usize..][..urn.edges as usize])
        });
        Rates {
            entries: Array::filled(Entry::default()),
            urns: urns.collect(),
        }
    }
}

/// What generated code weighs the stale slots with. It passes constants, so the tables fold away.
pub struct Scales<'a, M: Model> {
    pub(super) rates: &'a mut Rates<M>,
    pub(super) threads: &'a mut Threads<M>,
    pub(super) touched: u64,
}

impl<M: Model> Scales<'_, M> {
    /// The slot's point, if it must be weighed.
    #[inline(always)]
    pub fn stale(&mut self, slot: usize) -> Option<u32> {
        let slot = &mut self.threads.slots.items_mut()[slot];
        if slot.reads & self.touched == 0 {
            return None;
        }
        if slot.count.to_bits() == 0 {
            // An empty slot's rates are not evaluated, as they could fault. Nor may an infinite
            // total from an earlier run stay, which would make the sum a NaN.
            (slot.reads, slot.total) = (0, 0.0);
            return None;
        }
        Some(slot.point)
    }

    /// `put` puts the rate of each of the point's edges on the scale, 0 if it is not enabled.
    /// As an `impl Fn` it would come in a wrapper that is not inlined.
    #[inline(always)]
    pub fn weigh(
        &mut self,
        number: u32,
        s: &State<M>,
        env: &Environment,
        put: fn(&State<M>, &Environment, &mut Scale<'_>),
    ) {
        let point = &M::CONTROL.points[number as usize];
        let mut scale = Scale {
            edges: &M::CONTROL.edges[point.first_edge as usize..][..point.edges as usize],
            entries: &mut self.rates.entries.items_mut()[point.first_entry as usize..],
            next: 0,
            sum: 0.0,
        };
        put(s, env, &mut scale);
        for urn in urns_of(point) {
            scale.put(factor_of(urn, s, env) * self.rates.urns[urn].mass());
        }
        self.threads.set_total(number as usize, scale.sum);
        if M::POINTS_KEEP_RATES {
            self.touched &= !point.reads;
        }
    }

    /// Weighs a point that has no code of its own.
    #[inline(never)]
    pub fn weigh_listed(&mut self, point: u32, s: &State<M>, env: &Environment) {
        self.weigh(point, s, env, |s, env, scale| {
            for edge in scale.edges {
                scale.put(rate_of(edge, s, env));
            }
        });
    }

    #[inline(always)]
    pub fn weigh_listed_slots(&mut self, slots: Range<usize>, s: &State<M>, env: &Environment) {
        for slot in slots {
            if let Some(point) = self.stale(slot) {
                self.weigh_listed(point, s, env);
            }
        }
    }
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
        let start = self.sum;
        self.entries[self.next] = Entry { rate, start };
        self.sum += rate;
        self.next += 1;
    }

    /// Weighs the next `count` edges, which share their code, by their rows.
    #[inline(always)]
    pub fn put_rows(&mut self, count: usize, rate: impl Fn(usize) -> f64) {
        for edge in &self.edges[self.next..][..count] {
            self.put(rate(edge.row as usize));
        }
    }
}

#[inline(always)]
pub(super) fn rate_of<M: Model>(edge: &Edge, s: &State<M>, env: &Environment) -> f64 {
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

#[inline(always)]
fn urns_of(point: &Point) -> Range<usize> {
    point.first_urn as usize..(point.first_urn + point.urns) as usize
}

fn edges_of_urn<M: Model>(urn: usize) -> Range<u32> {
    let layout = &M::CONTROL.urns[urn];
    layout.first_edge..layout.first_edge + layout.edges
}

pub(super) fn edges_in_urns<M: Model>(point: &Point) -> impl Iterator<Item = u32> {
    urns_of(point).flat_map(edges_of_urn::<M>)
}
