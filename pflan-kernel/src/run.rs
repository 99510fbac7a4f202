//! One run of a model at a time.
//!
//! A turn has three phases: take the chosen move, update the rates, choose the next move. The host
//! interleaves the phases of several runs.

use std::mem;

use super::abi::{
    FailedMove, Fault, FaultKind, Host, Move, MoveList, Pause, RunRequest, SearchRequest, Status,
    WordChange,
};
use super::changes::Changes;
use super::clock::Clock;
use super::configure::Configurer;
use super::control::{Choice, NONE};
use super::data::Array;
use super::environment::Environment;
use super::joint::{JointMoves, Participant};
use super::model::{Model, State, needs};
use super::parts::Parts;
use super::random::Stream;
use super::rate_cache::UpdateRates;
use super::selector::Selector;
use super::sets::Sets;

/// Up to this size, a model's rates are compiled a second time, into the loop that steps it.
const MOST_EDGES_INLINED: usize = 64;

/// How far the next move is known.
#[derive(Clone, Copy)]
enum Next {
    /// A joint move has no slot, and its channel in place of an edge.
    Chosen(Choice),
    /// The rates are up to date.
    Rated,
    Unknown,
    /// In a deadlock, or after a fault.
    Nothing,
}

impl Next {
    fn after_update(can_move: bool) -> Self {
        match can_move {
            true => Next::Rated,
            false => Next::Nothing,
        }
    }
}

/// The sums of the rates that compete in a state.
#[derive(Clone, Copy, Default)]
struct Rates {
    is_immediate: bool,
    cached: f64,
    drawn: f64,
    joint: f64,
}

impl Rates {
    #[inline(always)]
    fn total(self) -> f64 {
        self.cached + self.drawn + self.joint
    }
}

pub(super) struct Run<M: Model> {
    model: M,
    state: State<M>,
    parts: Parts<M>,
    selector: Selector<M>,
    sets: Sets<M>,
    joint: JointMoves<M>,
    rates: Rates,
    /// The sides of the joint move that is chosen, and of the last step.
    chosen: Vec<Participant>,
    participants: Vec<Participant>,
    pub clock: Clock,
    random: Stream,
    env: Environment,
    configurer: Configurer,
    next: Next,
    /// Met while looking ahead for a deadlock. It counts only if the run tries to go on.
    fault_ahead: Fault,
    last_edge: u32,
    pub moves: Vec<Move>,
    pub words: Vec<u64>,
    pub changes: Vec<WordChange>,
    pub failed: Vec<FailedMove>,
}

impl<M: UpdateRates> Run<M> {
    pub fn new(model: M, host: Host, parameters: &[f64]) -> Self {
        Run {
            model,
            state: State::new(model, parameters),
            parts: Parts::new(model),
            selector: Selector::new(model),
            sets: Sets::new(model),
            joint: JointMoves::new(model),
            rates: Rates::default(),
            chosen: Vec::new(),
            participants: Vec::new(),
            clock: Clock::default(),
            random: Stream::new(0, 0),
            env: Environment::new(host),
            configurer: Configurer::default(),
            next: Next::Unknown,
            fault_ahead: Fault::NONE,
            last_edge: 0,
            moves: Vec::new(),
            words: Vec::new(),
            changes: Vec::new(),
            failed: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn reseed(&mut self, seed: u64, run: u64) {
        self.random = Stream::new(seed, run);
        if self.model.control().is_continuous {
            self.clock.start(seed, run);
        }
    }

    pub fn start(&mut self, seed: u64, run: u64) -> Status {
        self.reseed(seed, run);
        // A run that was dropped may have left one.
        self.env.take_fault();
        self.state.reset(self.model.initial());
        self.selector.forget();
        if self.parts.start().is_err() {
            self.env.fail(FaultKind::Growth, 0, 0.0);
        }
        if needs!(self.model, sets) {
            self.parts.moved.clear();
            self.sets.restart(&self.parts, &self.state, &self.env);
        }
        self.arrive();
        self.status(Pause::Reached)
    }

    /// The first part of a turn: takes the move that the last turn chose, if it chose one.
    #[inline(always)]
    pub fn take_chosen(&mut self, request: &mut RunRequest<'_>) -> Option<Pause> {
        if let Next::Chosen(choice) = self.next {
            if !self.pass_time(request) {
                return Some(Pause::Staying);
            }
            if needs!(self.model, joint_moves) && choice.slot == NONE {
                self.step_jointly(choice.edge);
            } else {
                let part = self.draw_part(choice);
                self.step(choice, part);
            }
            let is_watched = request.watches.get().len() | request.totals.get().len() != 0;
            if (is_watched && self.check_watches(request)) || self.state.steps >= request.until {
                return Some(Pause::Reached);
            }
        } else if let Next::Nothing = self.next {
            let Fault { kind, site, value } = self.fault_ahead;
            self.env.fail(kind, site as usize, value);
            return Some(Pause::Deadlock);
        }
        if self.updates_early() {
            self.update_rates();
        }
        None
    }

    /// The second part of a turn.
    #[inline(always)]
    pub fn update_late(&mut self) {
        if !self.updates_early() {
            self.update_rates();
        }
    }

    /// The last part of a turn.
    #[inline(always)]
    pub fn pick(&mut self) {
        while let Next::Rated = self.next {
            if let Some(choice) = self.draw_move() {
                self.next = Next::Chosen(choice);
            }
        }
    }

    /// Gives nothing if what it drew is refused. The next move is then unknown, unless the rates
    /// are still up to date.
    #[inline(always)]
    fn draw_move(&mut self) -> Option<Choice> {
        let model = self.model;
        let control = model.control();
        let Rates {
            cached,
            drawn,
            joint,
            ..
        } = self.rates;
        let is_immediate = control.has_immediates && self.rates.is_immediate;
        if control.is_continuous && !is_immediate {
            self.clock.wait(self.rates.total());
        }
        let (parts, s, env, random) = (&self.parts, &mut self.state, &self.env, &mut self.random);
        let mut wins = |own: f64, others: f64| {
            own > 0.0 && (others == 0.0 || random.fraction() * (others + own) < own)
        };
        if needs!(model, joint_moves) && wins(joint, cached + drawn) {
            let channel = self.joint.pick(joint, &mut self.chosen, s, env, random);
            self.next = Next::Unknown;
            return channel.map(|edge| Choice { slot: NONE, edge });
        }
        if needs!(model, sets) && (!control.caches_rates || wins(drawn, cached)) {
            let choice = self.sets.pick(is_immediate, s, env, random);
            if choice.is_none() {
                match self.sets.total(is_immediate).filter(|_| !env.has_failed()) {
                    Some(rest) => self.rates.drawn = rest,
                    None => self.next = Next::Unknown,
                }
            }
            return choice;
        }
        Some(self.selector.pick(is_immediate, parts, random))
    }

    /// Which of the slot's parts moves. That matters only in a model that grows.
    #[inline(always)]
    fn draw_part(&mut self, choice: Choice) -> usize {
        match self.model.control().grows {
            true => self
                .random
                .below(self.parts.slots.items()[choice.slot as usize].count as usize),
            false => 0,
        }
    }

    /// Lets the stay in the current state end, unless that is too late for the request.
    #[inline(always)]
    fn pass_time(&mut self, request: &mut RunRequest<'_>) -> bool {
        if self.model.control().integrates_steps {
            self.integrate(1.0, request);
        } else if self.model.control().is_continuous {
            let (stay, arrival) = (self.clock.stay, self.state.time + self.clock.stay);
            if arrival > request.until_time {
                return false;
            }
            // A state that lasts no time adds nothing, even if its value is not finite.
            if !request.integrands.get().is_empty() && stay > 0.0 {
                self.integrate(stay, request);
            }
            self.state.time = arrival;
        }
        true
    }

    #[inline(never)]
    fn integrate(&self, stay: f64, request: &mut RunRequest<'_>) {
        let integrals = request.integrals.get().iter_mut();
        for (integral, &integrand) in integrals.zip(request.integrands.get()) {
            *integral += self.evaluate(integrand) * stay;
        }
    }

    pub fn set_time(&mut self, time: f64) {
        self.state.time = time;
    }

    /// A jump to a location's rates is best predicted right after the move that led there. Without
    /// one, it is better to wait until the move's stores have landed.
    #[inline(always)]
    fn updates_early(&self) -> bool {
        self.model.control().locations.len() > self.parts.slots.items().len()
    }

    /// Adds to the totals, and tells whether a watch holds.
    #[inline(never)]
    fn check_watches(&self, request: &mut RunRequest<'_>) -> bool {
        for (sum, &total) in request.sums.get().iter_mut().zip(request.totals.get()) {
            *sum += self.evaluate(total);
        }
        let mut watches = request.watches.get().iter();
        watches.any(|&watch| self.evaluate(watch) != 0.0)
    }

    /// Waits in a deadlock until `steps` have passed since the start.
    pub fn idle(&mut self, steps: u64) -> Status {
        self.state.steps = steps;
        self.state.last_action = 0;
        self.model.remember(&mut self.state, &self.env);
        self.status(Pause::Deadlock)
    }

    pub fn observe(&mut self, asked: &[u32], arguments: &[f64], values: &mut [f64]) -> Status {
        if !arguments.is_empty() {
            self.env.arguments.clear();
            self.env.arguments.extend_from_slice(arguments);
        }
        for (value, &observation) in values.iter_mut().zip(asked) {
            *value = self.evaluate(observation);
        }
        self.status(Pause::Reached)
    }

    /// Fills `moves`.
    pub fn list(&mut self, listing: MoveList) -> Status {
        self.moves.clear();
        match listing {
            MoveList::Enabled | MoveList::Summed => self.list_enabled(listing == MoveList::Summed),
            MoveList::Offered => self.list_offered(),
            MoveList::Participants => {
                let participants = self.participants.iter();
                (self.moves).extend(participants.map(|one| one.to_move(self.model)));
            }
        }
        self.status(Pause::Reached)
    }

    fn list_enabled(&mut self, is_summed: bool) {
        for is_immediate in [true, false] {
            if (is_immediate && !self.model.control().has_immediates) || !self.moves.is_empty() {
                continue;
            }
            self.cached_rates(is_immediate);
            let (parts, s, env) = (&self.parts, &self.state, &self.env);
            self.selector
                .list(is_immediate, parts, s, env, &mut self.moves);
            let joint = self.joint_rates(is_immediate);
            let total = self.moves.iter().fold(joint, |sum, one| sum + one.rate);
            let (s, env) = (&mut self.state, &self.env);
            if total != 0.0 || env.has_failed() {
                self.selector.is_usable(total, env);
            }
            if needs!(self.model, joint_moves) && joint > 0.0 {
                self.joint.list(is_summed, &mut self.moves, s, env);
            }
        }
        if M::MAY_CONFIGURE && !self.model.control().configuring.is_empty() {
            self.configurer
                .split(self.model, &mut self.moves, &self.state, &self.env);
        }
    }

    fn list_offered(&mut self) {
        let control = self.model.control();
        for (_, location, _) in self.parts.occupied() {
            let layout = &control.locations[location as usize];
            let cached = layout.first_edge..layout.first_edge + layout.edges;
            let joint = control.joint.edges_at(location).iter().map(|one| one.edge);
            let edges = cached.chain(layout.drawn_edges()).chain(joint);
            self.moves.extend(edges.map(|edge| Move {
                rate: 0.0,
                location,
                edge,
                transition: control.edges[edge as usize].transition,
                part: 0,
                outcome: 0,
            }));
        }
    }

    /// Takes one of the enabled moves, in no time.
    pub fn take(&mut self, taken: Move) -> Status {
        let choice = self.choice_of(taken, true);
        self.step_either(choice, taken.part as usize);
        self.status(Pause::Reached)
    }

    /// Takes an enabled joint move, in a model that does not grow.
    pub fn take_sides(&mut self, sides: &[Move]) -> Status {
        if needs!(self.model, joint_moves) {
            self.step_sides(sides);
        }
        self.status(Pause::Reached)
    }

    fn step_sides(&mut self, sides: &[Move]) {
        let model = self.model;
        let control = model.control();
        self.chosen.clear();
        for side in sides {
            let slot = control.locations[side.location as usize].slot as usize;
            let rate = model.rate(&control.edges[side.edge as usize], &self.state, &self.env);
            let edge = control.joint.edge(side.location, side.edge);
            self.chosen.extend(edge.map(|edge| Participant {
                location: side.location,
                part: 0,
                edge,
                rate: rate * self.parts.slots.items()[slot].count,
            }));
        }
        if let Some(first) = self.chosen.first() {
            self.step_jointly(control.joint.root_of(first.edge.port));
        }
    }

    /// For a joint move it fills `chosen`, from the offers as they were last found unless they are stale.
    #[inline(always)]
    fn choice_of(&mut self, taken: Move, are_offers_stale: bool) -> Choice {
        self.configurer.outcome = taken.outcome;
        let model = self.model;
        let tables = model.control().joint;
        if needs!(model, joint_moves)
            && let Some(first) = tables.edge(taken.location, taken.edge)
        {
            let channel = tables.root_of(first.port);
            if are_offers_stale {
                let is_immediate = tables.channel_of(first.port).is_immediate != 0;
                self.joint
                    .refresh(is_immediate, &self.parts, &mut self.state, &self.env);
            }
            self.chosen.clear();
            self.joint.decode(channel, taken.part, &mut self.chosen);
            return Choice {
                slot: NONE,
                edge: channel,
            };
        }
        Choice {
            slot: self.model.control().locations[taken.location as usize].slot,
            edge: taken.edge,
        }
    }

    /// Takes each enabled move from this state. Mostly a move can be undone word by word, with no
    /// thought of the rates, which is several times as fast as loading the state again.
    ///
    /// Gives the fault in the rates, if there is one.
    pub fn list_successors(&mut self, request: &SearchRequest<'_>) -> Fault {
        let fault = self.list(MoveList::Enabled).fault;
        let (model, steps) = (self.model, self.state.steps);
        let (mut moves, mut list) = (mem::take(&mut self.moves), mem::take(&mut self.changes));
        if let skipped @ [_, ..] = request.skipped.get() {
            moves.retain(|one| skipped.binary_search(&one.transition).is_err());
        }
        list.clear();
        self.failed.clear();
        for (of_move, &taken) in (0..).zip(&moves) {
            let (saved, earlier) = (request.saved.get(), list.len());
            let changes = &mut Changes {
                saved,
                of_move,
                list: &mut list,
            };
            if needs!(model, join_scopes) || (model.control().reads_deadlock && request.has_history)
            {
                self.take_and_compare(taken, steps, changes);
            } else {
                self.take_and_undo(taken, request.writes.get(), changes);
                self.state.steps = steps;
            }
            if self.env.has_failed() {
                let fault = self.env.take_fault();
                self.failed.push(FailedMove { of_move, fault });
                list.truncate(earlier);
            }
        }
        (self.moves, self.changes) = (moves, list);
        fault
    }

    fn take_and_compare(&mut self, taken: Move, steps: u64, changes: &mut Changes<'_>) {
        self.load(changes.saved, steps);
        let choice = self.choice_of(taken, true);
        self.step_either(choice, taken.part as usize);
        self.save();
        changes.compare(&self.words);
    }

    #[inline(always)]
    fn take_and_undo(&mut self, taken: Move, writes: &[u64], changes: &mut Changes<'_>) {
        let (model, choice) = (self.model, self.choice_of(taken, false));
        let (edges, first_slot) = (model.control().edges, self.state.words());
        let mut written = writes[taken.transition as usize];
        let is_joint = needs!(model, joint_moves) && choice.slot == NONE;
        if M::MAY_SYNCHRONISE && is_joint {
            self.apply_jointly(choice.edge);
            for side in &self.participants {
                written |= writes[edges[side.edge.edge as usize].transition as usize];
            }
        } else {
            self.take_effect(choice.edge);
        }
        model.remember(&mut self.state, &self.env);
        self.state.undo(written, changes);
        if M::MAY_SYNCHRONISE && is_joint {
            return self.parts.undo(first_slot, changes);
        }
        let (slot, target) = (choice.slot as usize, edges[choice.edge as usize].target);
        let stepped = self.parts.try_step(slot, target, first_slot, changes);
        if stepped.is_err() {
            self.env.fail(FaultKind::Growth, 0, 0.0);
        }
    }

    pub fn save(&mut self) {
        self.words.clear();
        self.state.save(&mut self.words);
        self.parts.save(&mut self.words);
    }

    pub fn load(&mut self, words: &[u64], steps: u64) -> Status {
        let control_words = self.state.load(words);
        self.state.steps = steps;
        self.parts.load(control_words);
        self.selector.forget();
        self.sets.forget();
        self.look_ahead();
        self.status(Pause::Reached)
    }

    #[inline(always)]
    fn update_rates(&mut self) {
        // Where queries read `deadlock`, each step has chosen the next already.
        if !self.model.control().reads_deadlock && matches!(self.next, Next::Unknown) {
            let control = self.model.control();
            if control.has_immediates
                || needs!(self.model, joint_moves)
                || needs!(self.model, sets)
                || control.edges.len() > MOST_EDGES_INLINED
            {
                return self.refresh();
            }
            let total = self
                .selector
                .refresh_inline(&mut self.parts, &self.state, &self.env);
            if self.model.control().is_continuous {
                self.rates.cached = total;
            }
            self.next = Next::after_update(self.selector.is_usable(total, &self.env));
        }
    }

    /// Finds the rates that compete: the immediate ones if there are any.
    #[inline(always)]
    fn refresh(&mut self) {
        let immediate = self
            .model
            .control()
            .has_immediates
            .then(|| self.rates_of(true));
        self.rates = match immediate {
            Some(rates) if rates.total() != 0.0 || self.env.has_failed() => rates,
            _ => self.rates_of(false),
        };
        let total = self.rates.total();
        self.next = Next::after_update(self.selector.is_usable(total, &self.env));
    }

    #[inline(always)]
    fn rates_of(&mut self, is_immediate: bool) -> Rates {
        Rates {
            is_immediate,
            cached: self.cached_rates(is_immediate),
            drawn: self.drawn_rates(is_immediate),
            joint: self.joint_rates(is_immediate),
        }
    }

    #[inline(always)]
    fn cached_rates(&mut self, is_immediate: bool) -> f64 {
        let (parts, s, env) = (&mut self.parts, &self.state, &self.env);
        match (self.model.control().caches_rates, is_immediate) {
            (false, _) => 0.0,
            (true, true) => self.selector.refresh_immediate(parts, s, env),
            (true, false) => self.selector.refresh(parts, s, env),
        }
    }

    #[inline(always)]
    fn drawn_rates(&mut self, is_immediate: bool) -> f64 {
        let (parts, s, env) = (&self.parts, &self.state, &self.env);
        if needs!(self.model, sets) {
            return self.sets.refresh(is_immediate, parts, s, env);
        }
        0.0
    }

    #[inline(always)]
    fn joint_rates(&mut self, is_immediate: bool) -> f64 {
        let (parts, s, env) = (&self.parts, &mut self.state, &self.env);
        if needs!(self.model, joint_moves) {
            return self.joint.refresh(is_immediate, parts, s, env);
        }
        0.0
    }

    /// Only a choice tells whether the edges in the rejection sets are all refused.
    #[inline(never)]
    fn find_deadlock(&mut self) {
        let had_failed = self.env.has_failed();
        while let Next::Unknown = self.next {
            self.refresh();
            self.pick();
        }
        self.state.deadlocked = matches!(self.next, Next::Nothing) && !self.env.has_failed();
        if !had_failed {
            self.fault_ahead = self.env.take_fault();
        }
    }

    /// Moves the part and takes the effect. Tells whether features or variables have changed.
    #[inline(always)]
    fn apply(&mut self, choice: Choice, part: usize) -> bool {
        let model = self.model;
        let target = model.control().edges[choice.edge as usize].target;
        self.last_edge = choice.edge;
        if needs!(self.model, joint_moves) {
            self.participants.clear();
        }
        if self.parts.step(choice.slot as usize, part, target).is_err() {
            self.env.fail(FaultKind::Growth, 0, 0.0);
        }
        self.take_effect(choice.edge)
    }

    #[inline(always)]
    fn take_effect(&mut self, edge: u32) -> bool {
        let model = self.model;
        self.state.steps += 1;
        let transition = model.control().edges[edge as usize].transition;
        if M::MAY_CONFIGURE && model.control().configures(transition) {
            return self.configure(edge as usize, transition);
        }
        model.apply(edge as usize, &mut self.state, &self.env)
    }

    #[inline(always)]
    fn step(&mut self, choice: Choice, part: usize) {
        self.prepare(choice.edge);
        let has_changed = self.apply(choice, part);
        let bits = self.model.control().edges[choice.edge as usize].invalidates;
        self.invalidate(bits, has_changed);
        self.arrive();
    }

    #[inline(always)]
    fn prepare(&mut self, edge: u32) {
        if needs!(self.model, sets) {
            self.sets.prepare(edge, &self.state, &self.env);
        }
    }

    /// Follows a step whose edges have these bits.
    #[inline(always)]
    fn invalidate(&mut self, bits: u64, has_changed: bool) {
        self.selector.invalidate(bits * u64::from(has_changed));
        if needs!(self.model, sets) {
            let bits = has_changed.then_some(bits);
            self.sets
                .follow(bits, &mut self.parts, &self.state, &self.env);
        }
    }

    /// The choice of features and the updates both read the state from before the step.
    #[inline(never)]
    fn configure(&mut self, edge: usize, transition: u32) -> bool {
        let (model, seed) = (self.model, self.random.draw());
        let chosen = self
            .configurer
            .choose(model, transition, seed, &self.state, &self.env);
        model.apply(edge, &mut self.state, &self.env);
        if let Some(chosen) = chosen {
            chosen.install(&mut self.state);
        }
        true
    }

    #[inline(never)]
    fn step_either(&mut self, choice: Choice, part: usize) {
        if needs!(self.model, joint_moves) && choice.slot == NONE {
            return self.step_jointly(choice.edge);
        }
        self.step(choice, part);
    }

    /// Takes the edges in `chosen`. Tells whether variables have changed.
    #[inline(always)]
    fn apply_jointly(&mut self, channel: u32) -> bool {
        let model = self.model;
        let control = model.control();
        mem::swap(&mut self.chosen, &mut self.participants);
        for side in &self.participants {
            let slot = control.locations[side.location as usize].slot as usize;
            let target = control.edges[side.edge.edge as usize].target;
            if self.parts.step(slot, side.part as usize, target).is_err() {
                self.env.fail(FaultKind::Growth, 0, 0.0);
            }
        }
        self.last_edge = self.participants[0].edge.edge;
        self.state.steps += 1;
        self.state.last_action = control.joint.channels[channel as usize].mark as usize;
        self.joint
            .apply(&self.participants, &mut self.state, &self.env)
    }

    #[inline(never)]
    fn step_jointly(&mut self, channel: u32) {
        let mut bits = 0;
        for side in 0..self.chosen.len() {
            let edge = self.chosen[side].edge.edge;
            self.prepare(edge);
            bits |= self.model.control().edges[edge as usize].invalidates;
        }
        let has_changed = self.apply_jointly(channel);
        self.invalidate(bits, has_changed);
        self.arrive();
    }

    #[inline(always)]
    fn arrive(&mut self) {
        self.look_ahead();
        self.model.remember(&mut self.state, &self.env);
    }

    /// Drops what was known of the next move, and finds it at once if a query reads `deadlock`.
    #[inline(always)]
    fn look_ahead(&mut self) {
        self.next = Next::Unknown;
        if self.model.control().is_continuous {
            self.clock.stay = 0.0;
        }
        if needs!(self.model, joint_moves) {
            self.joint.refusals = 0;
        }
        if self.model.control().reads_deadlock {
            self.find_deadlock();
        }
    }

    #[inline(always)]
    fn evaluate(&self, observation: u32) -> f64 {
        self.model
            .observe_apart(observation, &self.state, &self.env)
    }

    pub fn status(&self, pause: Pause) -> Status {
        let last = self.model.control().edges.get(self.last_edge as usize);
        Status {
            pause,
            steps: self.state.steps,
            time: self.state.time,
            edge: self.last_edge,
            transition: last.map_or(0, |edge| edge.transition),
            fault: self.env.take_fault(),
        }
    }
}
