//! Chooses the next move: first a slot by its share of the rates, then one of its edges.
//!
//! Floats from 0 up compare as their bits do, and integers compare sooner.

use super::abi::{FaultKind, Move};
use super::control::Point;
use super::crowd::{Crowd, News};
use super::data::Array;
use super::environment::Environment;
use super::model::{Model, State};
use super::random::Stream;
use super::scales::{Rates, Scales, edges_in_urns, rate_of};
use super::threads::{STALE, Slot, Threads};

/// Up to this many slots are all compared. More are searched.
const MOST_COMPARED: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub slot: u32,
    pub edge: u32,
}

pub(super) struct Selector<M: Model> {
    /// What steps have touched since the rates that read it were weighed.
    touched: u64,
    rates: Rates<M>,
    /// For each slot, the weight of all parts up to and with its own.
    sums: M::PerSlot<f64>,
    /// Takes the place of `sums` in a model with a graph.
    crowd: Option<Crowd>,
}

impl<M: Model> Selector<M> {
    pub fn new() -> Self {
        let sums = M::PerSlot::filled(0.0);
        let slots = sums.items().len();
        Selector {
            touched: STALE,
            rates: Rates::new(),
            sums,
            crowd: M::CONTROL.graph.map(|graph| Crowd::new(graph, slots)),
        }
    }

    /// Makes every rate stale.
    pub fn forget(&mut self) {
        self.touch(u64::MAX);
    }

    /// Makes the rates stale that the edge, which has just been taken, may have changed.
    #[inline(always)]
    pub fn hear_of(&mut self, edge: usize, threads: &mut Threads<M>, news: &News<'_, M>) {
        match self.crowd() {
            None => self.touch(news.touches),
            Some(_) if news.touches == 0 => {}
            Some(crowd) => crowd.tell_of(edge, threads, news),
        }
    }

    /// The constant lets the optimiser drop a crowd's code from other models.
    #[inline(always)]
    fn crowd(&mut self) -> Option<&mut Crowd> {
        M::CONTROL.graph.and(self.crowd.as_mut())
    }

    #[inline(always)]
    fn touch(&mut self, touches: u64) {
        self.touched |= touches;
        for (index, layout) in M::CONTROL.urns.iter().enumerate() {
            if layout.wakes & touches != 0 {
                self.rates.urns[index].refill();
            }
        }
    }

    /// Chooses by the rates that `refresh` has found usable. Gives nothing if it drew an edge from
    /// an urn and had to refuse it, which changes the rates.
    #[inline(always)]
    pub fn pick(
        &mut self,
        threads: &mut Threads<M>,
        s: &State<M>,
        env: &Environment,
        random: &mut Stream,
    ) -> Option<Choice> {
        let slot = self.slot_at(random);
        let Slot { total, point, .. } = threads.slots.items()[slot];
        let point = &M::CONTROL.points[point as usize];
        let entry = self.entry_at(point, random.fraction() * total);
        let mut edge = point.first_edge + entry;
        if !M::CONTROL.urns.is_empty() && entry >= point.edges {
            let urn = point.first_urn + entry - point.edges;
            let Some(drawn) = self.draw(urn as usize, s, env, random) else {
                threads.slots.items_mut()[slot].reads |= STALE;
                return None;
            };
            edge = drawn;
        }
        let slot = slot as u32;
        Some(Choice { slot, edge })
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
        self.refresh(threads, s, env);
        for (slot, number, count) in threads.occupied() {
            let point = &M::CONTROL.points[number as usize];
            let entries = &self.rates.entries.items()[point.first_entry as usize..];
            let weighed = (point.first_edge..).zip(&entries[..point.edges as usize]);
            let weighed = weighed.map(|(edge, entry)| (edge, entry.rate));
            let in_urns = edges_in_urns::<M>(point)
                .map(|edge| (edge, rate_of(&M::CONTROL.edges[edge as usize], s, env)));
            for (edge, rate) in weighed.chain(in_urns).filter(|&(_, rate)| rate > 0.0) {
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

    /// Weighs the stale slots again, and tells whether a move can be picked.
    #[inline(never)]
    pub fn refresh(&mut self, threads: &mut Threads<M>, s: &State<M>, env: &Environment) -> bool {
        self.refresh_inline(threads, s, env)
    }

    /// Each use compiles the generated code for rates once more.
    #[inline(always)]
    pub fn refresh_inline(
        &mut self,
        threads: &mut Threads<M>,
        s: &State<M>,
        env: &Environment,
    ) -> bool {
        let mut scales = Scales {
            rates: &mut self.rates,
            threads,
            touched: self.touched,
        };
        let total = match M::CONTROL.graph.and(self.crowd.as_mut()) {
            Some(crowd) => {
                crowd.refresh(&mut scales, s, env);
                crowd.weights.total()
            }
            None => {
                M::weigh(&mut scales, s, env);
                add_up(scales.threads.slots.items(), self.sums.items_mut())
            }
        };
        self.touched = match M::POINTS_KEEP_RATES {
            true => scales.touched,
            false => STALE,
        };
        // Between these bounds a fraction of the total is always below the total.
        let usable = f64::MIN_POSITIVE.to_bits()..=f64::MAX.to_bits();
        if usable.contains(&total.to_bits()) && !env.has_failed() {
            return true;
        }
        if total != 0.0 {
            env.fail(FaultKind::RateSum, 0, total);
        }
        // Whoever asks again must meet the same fault again.
        self.touched = u64::MAX;
        false
    }

    #[inline(always)]
    fn slot_at(&mut self, random: &mut Stream) -> usize {
        if let Some(crowd) = self.crowd() {
            return crowd.weights.place_at(random.fraction());
        }
        let [sums @ .., total] = self.sums.items() else {
            return 0;
        };
        if sums.is_empty() {
            return 0;
        }
        let mark = (random.fraction() * total).to_bits();
        let is_passed = |sum: &f64| sum.to_bits() <= mark;
        match sums.len() {
            0..MOST_COMPARED => sums.iter().filter(|sum| is_passed(sum)).count(),
            _ => sums.partition_point(is_passed),
        }
    }

    /// The last entry that starts at or before `mark`. The first halvings do not branch on the
    /// number of entries, which changes unpredictably.
    #[inline(always)]
    fn entry_at(&self, point: &Point, mark: f64) -> u32 {
        let entries = self.rates.entries.items();
        let (mut first, mut left) = (
            point.first_entry as usize,
            (point.edges + point.urns) as usize,
        );
        loop {
            for _ in 0..M::HALVINGS {
                let middle = first + left / 2;
                // The length is a power of two, so this costs less than a check of the bound.
                let is_passed = entries[middle % entries.len()].start.to_bits() <= mark.to_bits();
                first = std::hint::select_unpredictable(is_passed, middle, first);
                left -= left / 2;
            }
            if left <= 1 {
                return first as u32 - point.first_entry;
            }
        }
    }

    #[inline(always)]
    fn draw(
        &mut self,
        urn: usize,
        s: &State<M>,
        env: &Environment,
        random: &mut Stream,
    ) -> Option<u32> {
        let ticket = self.rates.urns[urn].draw(random);
        let edge = M::CONTROL.urns[urn].first_edge + ticket.member as u32;
        if rate_of(&M::CONTROL.edges[edge as usize], s, env) > 0.0 {
            return Some(edge);
        }
        self.rates.urns[urn].refuse(ticket);
        None
    }
}

#[inline(always)]
fn add_up(slots: &[Slot], sums: &mut [f64]) -> f64 {
    // Unlike 0, this is no term that the optimiser has to add.
    let mut total = -0.0;
    for (sum, slot) in sums.iter_mut().zip(slots) {
        total += slot.count * slot.total;
        *sum = total;
    }
    total
}
