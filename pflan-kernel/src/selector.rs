//! Chooses among the edges whose rates are cached: first a slot by its share of the rates, then one of its edges.
//!
//! Floats from 0 up compare as their bits do, and integers compare sooner.

use super::abi::{FaultKind, Move};
use super::control::{Choice, Location};
use super::data::Array;
use super::environment::Environment;
use super::model::{Model, State, needs};
use super::parts::{Parts, STALE, Slot};
use super::random::Stream;
use super::rate_cache::{Entry, RateUpdate, UpdateRates};

/// Up to this many slots are all compared. More are searched.
const MOST_COMPARED: usize = 16;

pub(super) struct Selector<M: Model> {
    model: M,
    /// The bits that steps have invalidated since the rates with those bits were updated.
    invalidated: u64,
    entries: M::PerEntry<Entry>,
    /// For each slot, the rates of all parts up to and including its own.
    sums: M::PerSlot<f64>,
}

impl<M: UpdateRates> Selector<M> {
    pub fn new(model: M) -> Self {
        let control = model.control();
        Selector {
            model,
            invalidated: STALE,
            entries: Array::filled(Entry::default(), control.entries),
            sums: Array::filled(0.0, control.slots),
        }
    }

    /// Makes every rate stale.
    pub fn forget(&mut self) {
        self.invalidate(u64::MAX);
    }

    /// Makes the rates with these bits stale.
    #[inline(always)]
    pub fn invalidate(&mut self, bits: u64) {
        self.invalidated |= bits;
    }

    /// Chooses by the rates that `refresh` has found usable.
    #[inline(always)]
    pub fn pick(&self, is_immediate: bool, parts: &Parts<M>, random: &mut Stream) -> Choice {
        let model = self.model;
        let slot = self.slot_at(is_immediate, random);
        let Slot {
            total, location, ..
        } = parts.slots.items()[slot];
        let location = &model.control().locations[location as usize];
        Choice {
            slot: slot as u32,
            edge: location.first_edge + self.entry_at(location, random.fraction() * total),
        }
    }

    /// Appends the enabled moves, immediate or not, cached or drawn. The cache must be up to date.
    /// The rejection sets stay as they are, so the run goes on as it would have.
    pub fn list(
        &self,
        is_immediate: bool,
        parts: &Parts<M>,
        s: &State<M>,
        env: &Environment,
        moves: &mut Vec<Move>,
    ) {
        let control = self.model.control();
        for (slot, number, _) in parts.occupied_among(control.slots_of(is_immediate)) {
            let location = &control.locations[number as usize];
            let entries = &self.entries.items()[location.first_entry as usize..];
            let mut add = |edge: u32, rate: f64| {
                parts.for_each_alike(slot, |part, copies| {
                    moves.push(Move {
                        rate: rate * copies,
                        location: number,
                        edge,
                        transition: control.edges[edge as usize].transition,
                        part,
                        outcome: 0,
                    });
                });
            };
            for (edge, entry) in (location.first_edge..).zip(&entries[..location.edges as usize]) {
                if entry.rate > 0.0 {
                    add(edge, entry.rate);
                }
            }
            if needs!(self.model, sets) {
                for edge in location.drawn_edges() {
                    let rate = self.model.rate(&control.edges[edge as usize], s, env);
                    if rate > 0.0 {
                        add(edge, rate);
                    }
                }
            }
        }
    }

    /// Updates the companions' slots, and gives the sum of their rates. The other rates stay stale,
    /// since they are not read while an immediate move is enabled, and might fault.
    pub fn refresh_immediate(
        &mut self,
        parts: &mut Parts<M>,
        s: &State<M>,
        env: &Environment,
    ) -> f64 {
        let model = self.model;
        let control = model.control();
        if control.companions.is_empty() {
            return 0.0;
        }
        let mut update = RateUpdate {
            entries: &mut self.entries,
            parts,
            invalidated: self.invalidated,
        };
        update.listed_slots(control.slots_of(true), s, env);
        self.invalidated = update.invalidated;
        let (main, companions) = parts.slots.items_mut().split_at_mut(control.main_slots);
        if !control.locations_keep_rates {
            let stale = main
                .iter_mut()
                .filter(|slot| slot.reads & self.invalidated != 0);
            stale.for_each(|slot| slot.reads |= STALE);
            self.invalidated = STALE;
        }
        add_up(companions, &mut self.sums.items_mut()[control.main_slots..])
    }

    /// Updates the stale slots, and gives the sum of their rates.
    #[inline(never)]
    pub fn refresh(&mut self, parts: &mut Parts<M>, s: &State<M>, env: &Environment) -> f64 {
        self.refresh_inline(parts, s, env)
    }

    /// Each use compiles the generated code for rates once more.
    #[inline(always)]
    pub fn refresh_inline(&mut self, parts: &mut Parts<M>, s: &State<M>, env: &Environment) -> f64 {
        let mut update = RateUpdate {
            entries: &mut self.entries,
            parts,
            invalidated: self.invalidated,
        };
        self.model.update_rates(&mut update, s, env);
        let main = self.model.control().slots_of(false);
        let total = add_up(&update.parts.slots.items()[main], self.sums.items_mut());
        self.invalidated = match self.model.control().locations_keep_rates {
            true => update.invalidated,
            false => STALE,
        };
        total
    }

    /// Whether a move can be picked by rates with this sum. If not, it is 0 or there is a fault.
    #[inline(always)]
    pub fn is_usable(&mut self, total: f64, env: &Environment) -> bool {
        // Between these bounds a fraction of the total is always below the total.
        let usable = f64::MIN_POSITIVE.to_bits()..=f64::MAX.to_bits();
        if usable.contains(&total.to_bits()) && !env.has_failed() {
            return true;
        }
        if total != 0.0 {
            env.fail(FaultKind::RateSum, 0, total);
        }
        // Whoever asks again must meet the same fault again.
        self.invalidated = u64::MAX;
        false
    }

    #[inline(always)]
    fn slot_at(&self, is_immediate: bool, random: &mut Stream) -> usize {
        let slots = self.model.control().slots_of(is_immediate);
        let [sums @ .., total] = &self.sums.items()[slots.clone()] else {
            return 0;
        };
        if sums.is_empty() {
            return slots.start;
        }
        let mark = (random.fraction() * total).to_bits();
        let is_passed = |sum: &f64| sum.to_bits() <= mark;
        slots.start
            + match sums.len() {
                0..MOST_COMPARED => sums.iter().filter(|sum| is_passed(sum)).count(),
                _ => sums.partition_point(is_passed),
            }
    }

    /// The last entry that starts at or before `mark`. The first rounds do not branch on the
    /// number of entries, which changes unpredictably.
    #[inline(always)]
    fn entry_at(&self, location: &Location, mark: f64) -> u32 {
        let entries = self.entries.items();
        let (mut first, mut left) = (location.first_entry as usize, location.edges as usize);
        loop {
            for _ in 0..self.model.control().search_rounds {
                let middle = first + left / 2;
                // The length is a power of two, so this costs less than a check of the bound.
                let is_passed =
                    entries[middle & (entries.len() - 1)].start.to_bits() <= mark.to_bits();
                first = std::hint::select_unpredictable(is_passed, middle, first);
                left -= left / 2;
            }
            if left <= 1 {
                return first as u32 - location.first_entry;
            }
        }
    }
}

#[inline(always)]
fn add_up(slots: &[Slot], sums: &mut [f64]) -> f64 {
    // `-0.0 + x` is `x` for every float, so LLVM drops the first addition. With `0.0` it cannot.
    let mut total = -0.0;
    for (sum, slot) in sums.iter_mut().zip(slots) {
        total += slot.count * slot.total;
        *sum = total;
    }
    total
}
