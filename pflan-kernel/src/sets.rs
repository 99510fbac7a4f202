//! Draws among many edges without a pass over them.
//!
//! The compiler writes each rate as a sum of terms. A term is a *member* of a set, and a product:
//!
//! | Part | Example | It is evaluated |
//! | --- | --- | --- |
//! | the set's factor | `busy == 0`, `1 / (1 + load)` | once for the set, when what it reads changes |
//! | the set's window | `p == i`, `price + cost[f] <= 50` | by binary search, at the same times |
//! | the member's own | `not installed(f)`, `wear[i]` | when what it reads changes |
//! | its chance | `has(f)`, the store's consistency | after the member is drawn |
//!
//! A member with no chance is refused. It stays out until the state changes in a way that may
//! enable it, and the whole choice of a move starts again. With weights 1, 2 and 5, and the last
//! disabled, the first is taken with 1/8 + 5/8 * 1/3 = 1/3.
//!
//! The parts are evaluated apart from the guards that protect them, so a fault in one proves
//! nothing. It only makes the set *doubtful*, and a state with such a set takes the edges' own rates.

use std::ops::Range;

use super::control::{Choice, NONE};
use super::dependencies::Dependencies;
use super::environment::Environment;
use super::marks::Marks;
use super::model::{Model, State};
use super::parts::Parts;
use super::random::Stream;
use super::set_tables::RejectionSet;
use super::sum_tree::SumTree;
use super::weights::Weights;

/// Three parts up to this size, summed over any number of members, cannot overflow.
pub const LARGEST_PART: f64 = 1e90;

/// A smaller total may owe its digits to the order in which the parts were multiplied.
const SMALLEST_TOTAL: f64 = 1e-200;

/// Copying a member takes a small part of the time to evaluate it anew, and copying a set takes longer.
const COPIES_FOR_AN_UPDATE: usize = 16;
const UPDATES_FOR_A_SET: usize = 2;

/// A member's weight, or one of two negative marks. An enum would double the size of a large model's table.
#[derive(Clone, Copy)]
struct Offer(f64);

impl PartialEq for Offer {
    /// Comparing bits is quicker than comparing floats.
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0.to_bits() == other.0.to_bits()
    }
}

/// What is known of the factor and the window that all members of a set share.
#[derive(Clone, Copy, PartialEq)]
enum Shared {
    /// It is not evaluated while no member is offered.
    Unknown,
    Factor(f64),
    Doubtful,
}

#[derive(Clone)]
struct SetState {
    weights: Weights,
    shared: Shared,
    window: Option<Range<usize>>,
    /// The factor times the parts that offer the set, or a NaN if it is doubtful.
    scale: f64,
    /// The members that are not absent, and those among them that are doubtful.
    offered: u32,
    doubtful: u32,
    is_refusing: bool,
    /// The refused members. It stays empty where `weights` keeps track of them.
    refused: Vec<u32>,
}

/// The fields of [`Sets`] that depend on the state, as they are at the start of a run.
struct AtStart {
    offers: Box<[Offer]>,
    sets: Box<[SetState]>,
    rates: [SumTree; 2],
}

pub(super) struct Sets<M: Model> {
    model: M,
    /// These two have an item for each member.
    offers: Box<[Offer]>,
    is_refused: Box<[bool]>,
    sets: Box<[SetState]>,
    /// The rate of each set, which is a NaN if it is doubtful. The second tree has the immediate ones.
    rates: [SumTree; 2],
    dependencies: Dependencies<M>,
    /// The sets whose entries in `rates` are out of date.
    unsummed: Marks,
    /// The sets that have refused members.
    refusing: Vec<u32>,
    /// The bits that readmit some of them.
    readmitting: u64,
    /// What differs from the run's start, and is all that the next run must evaluate anew.
    changed_members: Marks,
    changed_sets: Marks,
    /// It is kept once a run has changed so much that copying is quicker.
    at_start: Option<AtStart>,
    /// Whether nothing is known of the current state.
    is_forgotten: bool,
    /// In a state with a doubtful set: each enabled edge, after the sum of the rates up to its own.
    listed: Vec<(f64, Choice)>,
}

impl<M: Model> Sets<M> {
    pub fn new(model: M) -> Self {
        let tables = model.control().sets;
        let sets = tables.sets.iter().map(|set| {
            let members = &tables.members[set.first_member as usize..][..set.members as usize];
            let can_change = set.location == NONE || members.iter().any(|one| one.own != NONE);
            SetState {
                weights: Weights::new(members.len(), set.uniform_weight, can_change),
                shared: Shared::Unknown,
                window: None,
                scale: 0.0,
                offered: 0,
                doubtful: 0,
                is_refusing: false,
                refused: Vec::new(),
            }
        });
        Sets {
            model,
            offers: vec![Offer::ABSENT; tables.members.len()].into(),
            is_refused: vec![false; tables.members.len()].into(),
            sets: sets.collect(),
            rates: [false, true].map(|class| SumTree::new(tables.sets_of(class).len())),
            dependencies: Dependencies::new(model),
            unsummed: Marks::new(tables.sets.len()),
            refusing: Vec::new(),
            readmitting: 0,
            changed_members: Marks::new(tables.members.len()),
            changed_sets: Marks::new(tables.sets.len()),
            at_start: None,
            is_forgotten: true,
            listed: Vec::new(),
        }
    }

    /// The state has been replaced by any other.
    pub fn forget(&mut self) {
        self.is_forgotten = true;
    }

    /// The state has been replaced by the initial one.
    pub fn restart(&mut self, parts: &Parts<M>, s: &State<M>, env: &Environment) {
        self.readmit(u64::MAX);
        let has_changed_much = self.changed_members.len() * COPIES_FOR_AN_UPDATE
            > self.offers.len()
            && self.changed_members.len() > UPDATES_FOR_A_SET * self.sets.len();
        match self
            .at_start
            .as_ref()
            .filter(|_| has_changed_much && !self.is_forgotten)
        {
            Some(at_start) => {
                self.offers.copy_from_slice(&at_start.offers);
                self.sets.clone_from_slice(&at_start.sets);
                self.rates.clone_from(&at_start.rates);
                self.dependencies.stale_members.clear();
                self.dependencies.stale_sets.clear();
                self.unsummed.clear();
            }
            None => self.undo_changes(parts, s, env),
        }
        if has_changed_much && self.at_start.is_none() {
            self.at_start = Some(AtStart {
                offers: self.offers.clone(),
                sets: self.sets.clone(),
                rates: self.rates.clone(),
            });
        }
        self.dependencies.restart(s, env);
        self.changed_members.clear();
        self.changed_sets.clear();
    }

    fn undo_changes(&mut self, parts: &Parts<M>, s: &State<M>, env: &Environment) {
        while let Some(member) = self.changed_members.pop() {
            self.dependencies.stale_members.insert(member);
        }
        while let Some(set) = self.changed_sets.pop() {
            self.dependencies.stale_sets.insert(set);
        }
        self.update(parts, s, env);
    }

    /// Must be called for each edge of a step, in the state before it.
    #[inline(always)]
    pub fn prepare(&mut self, edge: u32, s: &State<M>, env: &Environment) {
        let model = self.model;
        if model.control().sets.graph.follows_writes {
            let transition = model.control().edges[edge as usize].transition;
            self.dependencies.prepare(transition, s, env);
        }
    }

    /// Follows that step. `invalidates` has its edges' bits if it changed features or variables.
    #[inline(always)]
    pub fn follow(
        &mut self,
        invalidates: Option<u64>,
        parts: &mut Parts<M>,
        s: &State<M>,
        env: &Environment,
    ) {
        if self.model.control().sets.graph.follows_writes {
            let has_changed = invalidates.is_some();
            self.dependencies.follow_writes(has_changed, s, env);
        }
        while let Some(location) = parts.moved.pop() {
            self.dependencies.follow_move(location, s, env);
        }
        if let Some(bits) = invalidates.filter(|bits| bits & self.readmitting != 0) {
            self.readmit(bits);
        }
    }

    /// Gives a sum of rates that is not below that of the enabled edges, immediate or not.
    #[inline(always)]
    pub fn refresh(
        &mut self,
        is_immediate: bool,
        parts: &Parts<M>,
        s: &State<M>,
        env: &Environment,
    ) -> f64 {
        if self.is_forgotten || !self.unsummed.is_empty() || self.dependencies.has_stale() {
            self.update(parts, s, env);
        }
        self.listed.clear();
        let total = self.rates[usize::from(is_immediate)].total();
        match total >= SMALLEST_TOTAL || total == 0.0 {
            true => total,
            false => self.list(is_immediate, parts, s, env),
        }
    }

    /// The sum that is left after a refusal, unless that needs another `refresh`.
    #[inline(always)]
    pub fn total(&self, is_immediate: bool) -> Option<f64> {
        Some(self.rates[usize::from(is_immediate)].total()).filter(|&total| total >= SMALLEST_TOTAL)
    }

    /// Draws by the rates of the last `refresh`. Gives nothing if the member is not accepted.
    #[inline(always)]
    pub fn pick(
        &mut self,
        is_immediate: bool,
        s: &State<M>,
        env: &Environment,
        random: &mut Stream,
    ) -> Option<Choice> {
        if !self.listed.is_empty() {
            return Some(self.pick_listed(random));
        }
        let model = self.model;
        let tables = model.control().sets;
        let class = tables.sets_of(is_immediate);
        let set = class.start
            + match class.len() {
                1 => 0,
                _ => self.rates[usize::from(is_immediate)].place_at(random.fraction()),
            };
        let state = &mut self.sets[set];
        let place = state.weights.draw(&state.window, random);
        let first = tables.sets[set].first_member as usize;
        let (known, offset) = match tables.sets[set].is_regular {
            0 => (&tables.members[first + place], 0),
            _ => (&tables.members[first], place as u32),
        };
        let (slot, edge) = (known.slot, known.edge + offset);
        // A prefetch: in a large model the edge is seldom in the cache, and arrives while the chance is evaluated.
        std::hint::black_box(model.control().edges[edge as usize].row);
        let chance = match known.chance {
            NONE => 1.0,
            observation => model.observe_apart(observation + offset, s, env),
        };
        if chance == 0.0 {
            self.refuse(set, first + place, place);
            return None;
        }
        (chance >= 1.0 || random.fraction() < chance).then_some(Choice { slot, edge })
    }

    #[cold]
    fn pick_listed(&self, random: &mut Stream) -> Choice {
        let last = self.listed.len() - 1;
        let mark = random.fraction() * self.listed[last].0;
        self.listed[self.listed[..last].partition_point(|&(sum, _)| sum <= mark)].1
    }

    #[inline(always)]
    fn refuse(&mut self, set: usize, member: usize, place: usize) {
        let state = &mut self.sets[set];
        if !std::mem::replace(&mut state.is_refusing, true) {
            self.refusing.push(set as u32);
            self.readmitting |= self.model.control().sets.sets[set].readmits;
        }
        if let Weights::Fixed(_, order) = &mut state.weights {
            order.remove_last_drawn();
        } else {
            state.refused.push(place as u32);
            state.weights.set(place, 0.0);
            self.is_refused[member] = true;
        }
        self.sum_up(set);
    }

    fn readmit(&mut self, invalidates: u64) {
        let tables = self.model.control().sets;
        self.readmitting &= !invalidates;
        for index in (0..self.refusing.len()).rev() {
            let set = self.refusing[index] as usize;
            let (layout, state) = (&tables.sets[set], &mut self.sets[set]);
            if layout.readmits & invalidates == 0 {
                continue;
            }
            if let Weights::Fixed(_, order) = &mut state.weights {
                order.restore();
            }
            while let Some(place) = state.refused.pop() {
                let member = (layout.first_member + place) as usize;
                self.is_refused[member] = false;
                state
                    .weights
                    .set(place as usize, self.offers[member].weight());
            }
            state.is_refusing = false;
            self.refusing.swap_remove(index);
            self.unsummed.insert(set);
        }
    }

    #[inline(never)]
    fn update(&mut self, parts: &Parts<M>, s: &State<M>, env: &Environment) {
        if std::mem::take(&mut self.is_forgotten) {
            self.readmit(u64::MAX);
            self.dependencies.invalidate_all(s, env);
        }
        while let Some(member) = self.dependencies.stale_members.pop() {
            self.update_member(member, parts, s, env);
        }
        while let Some(set) = self.dependencies.stale_sets.pop() {
            self.sets[set].shared = Shared::Unknown;
            self.changed_sets.insert(set);
            self.unsummed.insert(set);
        }
        while let Some(set) = self.unsummed.pop() {
            self.sets[set].scale = self.scale_of(set, parts, s, env);
            self.sum_up(set);
        }
    }

    #[inline(always)]
    fn sum_up(&mut self, set: usize) {
        let state = &self.sets[set];
        let rate = match state.scale == 0.0 {
            true => 0.0,
            false => state.scale * state.weights.sum(&state.window),
        };
        match set.checked_sub(self.model.control().sets.first_immediate) {
            None => self.rates[0].set(set, rate),
            Some(place) => self.rates[1].set(place, rate),
        }
    }

    #[inline(always)]
    fn update_member(&mut self, number: usize, parts: &Parts<M>, s: &State<M>, env: &Environment) {
        let model = self.model;
        let tables = model.control().sets;
        let member = &tables.members[number];
        let layout = &tables.sets[member.set as usize];
        let copies = match layout.location {
            NONE => parts.count_at(member.location, member.slot),
            _ => 1.0,
        };
        let offer = match copies == 0.0 {
            true => Offer::ABSENT,
            false => self
                .part(member.own, s, env)
                .map_or(Offer::DOUBTFUL, |own| Offer(member.weight * own * copies)),
        };
        let old = std::mem::replace(&mut self.offers[number], offer);
        if old == offer {
            return;
        }
        let set = &mut self.sets[member.set as usize];
        set.offered += u32::from(offer != Offer::ABSENT);
        set.offered -= u32::from(old != Offer::ABSENT);
        if offer == Offer::DOUBTFUL {
            set.doubtful += 1;
        } else if old == Offer::DOUBTFUL {
            set.doubtful -= 1;
        }
        if !(set.is_refusing && self.is_refused[number]) {
            let place = number - layout.first_member as usize;
            set.weights.set(place, offer.weight());
        }
        self.changed_members.insert(number);
        self.unsummed.insert(member.set as usize);
    }

    #[inline(always)]
    fn scale_of(&mut self, set: usize, parts: &Parts<M>, s: &State<M>, env: &Environment) -> f64 {
        let model = self.model;
        let control = model.control();
        let layout = &control.sets.sets[set];
        let copies = match layout.location {
            NONE => f64::from(self.sets[set].offered > 0),
            location => parts.count_at(location, control.locations[location as usize].slot),
        };
        if copies == 0.0 {
            return 0.0;
        }
        if self.sets[set].shared == Shared::Unknown {
            self.sets[set].shared = self.shared(set, s, env).unwrap_or(Shared::Doubtful);
        }
        match self.sets[set].shared {
            Shared::Factor(factor) if self.sets[set].doubtful == 0 => copies * factor,
            _ => f64::NAN,
        }
    }

    /// Evaluates the factor of a set, and updates its window.
    #[inline(always)]
    fn shared(&mut self, set: usize, s: &State<M>, env: &Environment) -> Option<Shared> {
        let model = self.model;
        let layout = &model.control().sets.sets[set];
        if !model.control().sets.levels.is_empty() && layout.levels > 0 {
            self.sets[set].window = Some(env.speculate(|| self.window(layout, s, env))?);
        }
        Some(Shared::Factor(self.part(layout.factor, s, env)?))
    }

    /// The places of the members whose levels pass their tests.
    fn window(&self, set: &RejectionSet, s: &State<M>, env: &Environment) -> Range<usize> {
        let levels = self.model.control().sets.levels_of(set);
        let holds = |test| self.model.observe_apart(test, s, env) != 0.0;
        let passes = |level: usize| holds(levels[level].leading_test);
        let mut open = 0..levels.len();
        if set.guess != NONE {
            let guess = (self.model.observe_apart(set.guess, s, env) as usize).min(open.end);
            open = match guess {
                _ if guess > 0 && !passes(guess - 1) => 0..guess - 1,
                _ if guess < open.end && passes(guess) => guess + 1..open.end,
                _ => guess..guess,
            };
        }
        let end = open.start + levels[open].partition_point(|level| holds(level.leading_test));
        let mut start = 0;
        if levels[0].trailing_test != NONE {
            // Most such windows are narrow, so the search goes back from the end in growing strides.
            let mut stride = 1;
            while stride <= end && holds(levels[end - stride].trailing_test) {
                stride *= 2;
            }
            let first = (end + 1).saturating_sub(stride);
            let open = &levels[first..end - stride / 2];
            start = first + open.partition_point(|level| !holds(level.trailing_test));
        }
        let place = |level: usize| level.checked_sub(1).map_or(0, |last| levels[last].end);
        place(start) as usize..place(end) as usize
    }

    /// Gives nothing unless the value is safe to multiply by.
    #[inline(always)]
    fn part(&self, observation: u32, s: &State<M>, env: &Environment) -> Option<f64> {
        if observation == NONE {
            return Some(1.0);
        }
        let value = env.speculate(|| self.model.observe_apart(observation, s, env))?;
        (0.0..=LARGEST_PART).contains(&value).then_some(value)
    }

    /// Evaluates every edge that is offered, with its faults, and gives the sum of their rates.
    #[cold]
    fn list(
        &mut self,
        is_immediate: bool,
        parts: &Parts<M>,
        s: &State<M>,
        env: &Environment,
    ) -> f64 {
        let control = self.model.control();
        let mut total = 0.0;
        for (slot, location, count) in parts.occupied_among(control.slots_of(is_immediate)) {
            for edge in control.locations[location as usize].drawn_edges() {
                let rate = self.model.rate(&control.edges[edge as usize], s, env);
                if rate > 0.0 {
                    total += f64::from(count) * rate;
                    let slot = slot as u32;
                    self.listed.push((total, Choice { slot, edge }));
                }
            }
        }
        total
    }
}

impl Offer {
    /// No part stands at its location.
    const ABSENT: Offer = Offer(-1.0);
    const DOUBTFUL: Offer = Offer(-2.0);

    #[inline(always)]
    fn weight(self) -> f64 {
        if self.0 > 0.0 { self.0 } else { 0.0 }
    }
}
