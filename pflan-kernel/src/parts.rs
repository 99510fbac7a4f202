//! Where the running parts of a model stand.
//!
//! A slot holds a location and a count. A sequential component is one slot whose location changes. Equal
//! components are counted: each of their locations has a slot, whose count changes.

use std::ops::Range;

use super::abi::MOST_PARTS;
use super::changes::Changes;
use super::control::{Destination, Location, Target};
use super::data::Array;
use super::join_scopes::{JoinScopes, ROOT};
use super::marks::Marks;
use super::model::{Model, needs};

/// The bit that every step invalidates. It marks a slot whose rates are out of date.
pub(super) const STALE: u64 = 1;

/// One for each bit of a word.
const MOST_KEPT_LOCATIONS: usize = 64;

/// The run has more than [`MOST_PARTS`] parts or pending joins.
pub(super) struct Overgrown;

/// Kept together so that no two counts are neighbours: a vector load of both would have to wait
/// for the single store that has just changed one.
#[derive(Clone, Copy)]
pub(super) struct Slot {
    /// A whole number, kept as the float that it is multiplied as.
    pub count: f64,
    /// The sum of the rates that one part offers.
    pub total: f64,
    /// What makes its rates stale. It is 0 for an empty slot whose rates are stale.
    pub reads: u64,
    pub location: u32,
}

impl Slot {
    /// How it is saved.
    #[inline(always)]
    fn word(&self) -> u64 {
        match self.count as i32 {
            0 => 0,
            count => u64::from(self.location) << 32 | count as u64,
        }
    }
}

const EMPTY: Slot = Slot {
    count: 0.0,
    total: 0.0,
    reads: STALE,
    location: 0,
};

pub(super) struct Parts<M: Model> {
    pub model: M,
    pub slots: M::PerSlot<Slot>,
    /// The total of each location, if locations keep their rates.
    location_totals: [f64; MOST_KEPT_LOCATIONS],
    /// In a model with rejection sets, the locations that the last step has left or entered.
    pub moved: Vec<u32>,
    /// The slots that have changed since the start, in a model that restores only those.
    changed: Marks,
    /// Its slots and `pending` at the start. Absent unless the current ones came from there.
    initial: Option<(Vec<Slot>, Vec<u32>)>,
    /// For each fork, the parts that its join still waits for.
    pending: Vec<u32>,
    /// Takes the place of `pending` in a model that grows.
    pub joins: JoinScopes,
}

impl<M: Model> Parts<M> {
    pub fn new(model: M) -> Self {
        let control = model.control();
        let joins = control.forks.len() * usize::from(!control.grows);
        Parts {
            model,
            slots: Array::filled(EMPTY, control.slots),
            location_totals: [0.0; MOST_KEPT_LOCATIONS],
            moved: Vec::new(),
            changed: Marks::new(control.slots),
            initial: None,
            pending: vec![0; joins],
            joins: JoinScopes::default(),
        }
    }

    pub fn start(&mut self) -> Result<(), Overgrown> {
        if !self.restores_changes() {
            return self.start_afresh();
        }
        if let Some((slots, pending)) = &self.initial {
            while let Some(slot) = self.changed.pop() {
                self.slots.items_mut()[slot] = slots[slot];
            }
            self.pending.copy_from_slice(pending);
        } else {
            self.start_afresh()?;
            self.changed.clear();
            self.initial = Some((self.slots.items().to_vec(), self.pending.clone()));
        }
        Ok(())
    }

    /// Whether a short run of a model with many slots is spared a pass over them.
    #[inline(always)]
    fn restores_changes(&self) -> bool {
        !(self.model.control().caches_rates || self.model.control().grows)
    }

    fn start_afresh(&mut self) -> Result<(), Overgrown> {
        self.clear();
        if needs!(self.model, join_scopes) {
            self.joins.clear(self.model.control().main_slots);
            return self.enter_in_scope(self.model.control().start, ROOT);
        }
        self.pending.iter_mut().for_each(|pending| *pending = 0);
        self.enter(self.model.control().start, 1)
    }

    fn clear(&mut self) {
        self.slots.items_mut().fill(EMPTY);
        self.moved.clear();
        self.initial = None;
    }

    /// Sends one of the slot's parts to `target`. Which one matters only in a model that grows.
    #[inline(always)]
    pub fn step(&mut self, slot: usize, part: usize, target: Target) -> Result<(), Overgrown> {
        let (model, location) = (self.model, self.slots.items()[slot].location);
        let control = model.control();
        if needs!(self.model, sets) && !control.grows && target == Target::location(location) {
            return Ok(());
        }
        self.slots.items_mut()[slot].count -= 1.0;
        self.note_move(slot);
        if let Some(other) = self.companion_slot(slot) {
            self.slots.items_mut()[other].count -= 1.0;
            self.note_move(other);
        }
        if needs!(self.model, join_scopes) {
            let slot = self.main_slot(slot);
            let scope = self.joins.parts[slot].swap_remove(part);
            return self.enter_in_scope(target, scope);
        }
        if let Destination::Location(location) = target.destination() {
            self.occupy(location, 1);
            return Ok(());
        }
        self.enter(target, 1)
    }

    /// The slot of the companion of the slot's location.
    #[inline(always)]
    fn companion_slot(&self, slot: usize) -> Option<usize> {
        let control = self.model.control();
        let other = control.companion(self.slots.items()[slot].location as usize)?;
        Some(control.locations[other].slot as usize)
    }

    #[inline(always)]
    fn main_slot(&self, slot: usize) -> usize {
        self.companion_slot(slot)
            .map_or(slot, |other| other.min(slot))
    }

    /// Visits the first of each group of the slot's parts that wait for the same join, with their number.
    #[inline(always)]
    pub fn for_each_alike(&self, slot: usize, mut visit: impl FnMut(u32, f64)) {
        if needs!(self.model, join_scopes) {
            let mut part = 0;
            for alike in self.joins.parts[self.main_slot(slot)].chunk_by(|a, b| a == b) {
                visit(part, alike.len() as f64);
                part += alike.len() as u32;
            }
        } else {
            visit(0, self.slots.items()[slot].count);
        }
    }

    #[inline(always)]
    fn occupy(&mut self, location: usize, copies: u32) -> usize {
        if let Some(companion) = self.model.control().companion(location) {
            self.occupy_slot(companion, copies);
        }
        self.occupy_slot(location, copies)
    }

    #[inline(always)]
    fn occupy_slot(&mut self, location: usize, copies: u32) -> usize {
        let Location { slot, reads, .. } = self.model.control().locations[location];
        let entered = &mut self.slots.items_mut()[slot as usize];
        if self.model.control().locations_keep_rates {
            (entered.reads, entered.total) = (reads, self.location_totals[location]);
        } else {
            let is_stale = (entered.location != location as u32) | (entered.reads == 0);
            entered.reads |= STALE * u64::from(is_stale);
        }
        entered.location = location as u32;
        entered.count += f64::from(copies);
        self.note_move(slot as usize);
        slot as usize
    }

    #[inline(always)]
    fn note_move(&mut self, slot: usize) {
        if needs!(self.model, sets) {
            self.moved.push(self.slots.items()[slot].location);
        }
        if self.restores_changes() {
            self.changed.insert(slot);
        }
    }

    /// The number of parts at a location, which has this slot.
    #[inline(always)]
    pub fn count_at(&self, location: u32, slot: u32) -> f64 {
        let slot = &self.slots.items()[slot as usize];
        slot.count * f64::from(slot.location == location)
    }

    /// Stores the new sum of the rates of a location, which is its slot's current one.
    #[inline(always)]
    pub fn set_total(&mut self, location: usize, total: f64) {
        let Location { slot, reads, .. } = self.model.control().locations[location];
        let updated = &mut self.slots.items_mut()[slot as usize];
        updated.total = total;
        match self.model.control().locations_keep_rates {
            true => self.location_totals[location] = total,
            false => updated.reads = reads,
        }
    }

    fn enter(&mut self, target: Target, copies: u32) -> Result<(), Overgrown> {
        let model = self.model;
        let control = model.control();
        match target.destination() {
            Destination::Location(location) => {
                let slot = self.occupy(location, copies);
                within_limit(self.slots.items()[slot].count as usize)
            }
            Destination::Fork(index) => {
                let fork = &control.forks[index];
                let parts = control.parts_of(fork);
                if fork.then != Target::END {
                    self.pending[index] = parts.iter().map(|part| part.copies).sum();
                }
                parts.iter().try_for_each(|part| {
                    let copies = part.copies.saturating_mul(copies);
                    within_limit(copies as usize)?;
                    self.enter(part.target, copies)
                })
            }
            Destination::Join(index) => {
                self.pending[index] -= copies;
                if self.pending[index] > 0 {
                    return Ok(());
                }
                self.enter(control.forks[index].then, 1)
            }
            Destination::End => Ok(()),
        }
    }

    fn enter_in_scope(&mut self, target: Target, mut scope: u32) -> Result<(), Overgrown> {
        let model = self.model;
        let control = model.control();
        match target.destination() {
            Destination::Location(location) => {
                let slot = self.occupy(location, 1);
                self.joins.parts[slot].push(scope);
                within_limit(self.joins.parts[slot].len())
            }
            Destination::Fork(index) => {
                let fork = &control.forks[index];
                if fork.then != Target::END {
                    scope = self.joins.open(scope, index);
                    within_limit(self.joins.scopes())?;
                }
                let parts = control.parts_of(fork);
                let copies: u32 = parts.iter().map(|part| part.copies).sum();
                self.joins.add_parts(scope, copies - 1);
                for part in parts {
                    (0..part.copies).try_for_each(|_| self.enter_in_scope(part.target, scope))?;
                }
                Ok(())
            }
            Destination::Join(_) | Destination::End => match self.joins.finish(scope) {
                Some((fork, parent)) => self.enter_in_scope(control.forks[fork].then, parent),
                None => Ok(()),
            },
        }
    }

    /// Each slot that has parts, with its location and their number.
    pub fn occupied(&self) -> impl Iterator<Item = (usize, u32, u32)> {
        self.occupied_among(0..self.model.control().slots)
    }

    pub fn occupied_among(&self, slots: Range<usize>) -> impl Iterator<Item = (usize, u32, u32)> {
        let slots = slots.clone().zip(&self.slots.items()[slots]);
        let slots = slots.filter(|(_, slot)| slot.count > 0.0);
        slots.map(|(index, slot)| (index, slot.location, slot.count as u32))
    }

    pub fn save(&self, words: &mut Vec<u64>) {
        let main = &self.slots.items()[..self.model.control().main_slots];
        words.extend(main.iter().map(Slot::word));
        words.extend(self.pending.iter().map(|&pending| u64::from(pending)));
        if needs!(self.model, join_scopes) {
            self.joins.save(words);
        }
    }

    /// Lists the words that a step would change. The slots' words begin at `first`, and the model
    /// must not grow. Afterwards the rates need a `load`.
    #[inline(always)]
    pub fn try_step(
        &mut self,
        slot: usize,
        target: Target,
        first: usize,
        changes: &mut Changes<'_>,
    ) -> Result<(), Overgrown> {
        let model = self.model;
        let left = self.slots.items()[slot];
        if target == Target::location(left.location) {
            return Ok(());
        }
        if let Destination::Location(location) = target.destination()
            && model.control().companions.is_empty()
        {
            let other = model.control().locations[location].slot as usize;
            let mut entered = self.slots.items()[other];
            entered.location = location as u32;
            if other != slot {
                let count = left.count - 1.0;
                changes.compare_word(first + slot, Slot { count, ..left }.word());
                entered.count += 1.0;
            }
            changes.compare_word(first + other, entered.word());
            return Ok(());
        }
        self.step_and_undo(slot, target, first, changes)
    }

    #[inline(never)]
    fn step_and_undo(
        &mut self,
        slot: usize,
        target: Target,
        first: usize,
        changes: &mut Changes<'_>,
    ) -> Result<(), Overgrown> {
        let stepped = self.step(slot, 0, target);
        self.undo(first, changes);
        stepped
    }

    /// Lists what differs from the saved words, and goes back to them.
    #[inline(always)]
    pub fn undo(&mut self, first: usize, changes: &mut Changes<'_>) {
        let main_slots = self.model.control().main_slots;
        for (index, slot) in self.slots.items_mut()[..main_slots].iter_mut().enumerate() {
            let word = slot.word();
            let old = changes.compare_word(first + index, word);
            if old != word {
                (slot.location, slot.count) = ((old >> 32) as u32, f64::from(old as u32));
            }
        }
        for (index, parts) in self.pending.iter_mut().enumerate() {
            *parts = changes.compare_word(first + main_slots + index, u64::from(*parts)) as u32;
        }
    }

    /// In a model that grows, words that are missing at the end count as 0.
    pub fn load(&mut self, words: &[u64]) {
        self.clear();
        let main_slots = self.model.control().main_slots;
        let (slots, rest) = words.split_at(main_slots);
        for &word in slots {
            let (location, count) = ((word >> 32) as usize, word as u32);
            if count > 0 {
                self.occupy(location, count);
            }
        }
        for (parts, &word) in self.pending.iter_mut().zip(rest) {
            *parts = word as u32;
        }
        if needs!(self.model, join_scopes) {
            let (counts, mut rest) = (slots.iter().map(|&word| word as u32), rest.iter());
            let mut next = || rest.next().copied().unwrap_or(0);
            self.joins.load(counts, &mut next);
        }
    }
}

fn within_limit(parts: usize) -> Result<(), Overgrown> {
    if parts > MOST_PARTS {
        return Err(Overgrown);
    }
    Ok(())
}
