//! Finds the members and sets that a step makes stale, at a cost that follows what it has changed.
//!
//! This is the dependency graph of Gibson and Bruck's next reaction method (2000). If a hundred
//! sets test `stock > 0`, a step that writes `stock` evaluates that signal once, and reaches the
//! sets only when its value flips.

use super::data::Array;
use super::environment::Environment;
use super::marks::Marks;
use super::model::{Model, State};

pub(super) struct Dependencies<M> {
    model: M,
    pub stale_members: Marks,
    pub stale_sets: Marks,
    /// The bits of each signal's last value, unless that was a fault.
    signals: Box<[Option<u64>]>,
    /// The signals that have changed since the run's start.
    changed_signals: Marks,
    /// The nodes that the step under way writes.
    written: Vec<usize>,
    /// The features before that step, if it may install many.
    old_features: Vec<u64>,
}

impl<M: Model> Dependencies<M> {
    pub fn new(model: M) -> Self {
        let tables = model.control().sets;
        Dependencies {
            model,
            stale_members: Marks::new(tables.members.len()),
            stale_sets: Marks::new(tables.sets.len()),
            signals: vec![None; tables.graph.signals.len()].into(),
            changed_signals: Marks::new(tables.graph.signals.len()),
            written: Vec::new(),
            old_features: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn has_stale(&self) -> bool {
        !(self.stale_members.is_empty() && self.stale_sets.is_empty())
    }

    pub fn invalidate_all(&mut self, s: &State<M>, env: &Environment) {
        let model = self.model;
        let tables = model.control().sets;
        (0..tables.members.len()).for_each(|member| self.stale_members.insert(member));
        (0..tables.sets.len()).for_each(|set| self.stale_sets.insert(set));
        for signal in 0..self.signals.len() {
            self.update_signal(signal, s, env);
        }
    }

    /// Gives the signals their values in `s`, which must be the initial state.
    pub fn restart(&mut self, s: &State<M>, env: &Environment) {
        while let Some(signal) = self.changed_signals.pop() {
            self.signals[signal] = self.signal_bits(signal, s, env);
        }
    }

    /// Notes, in the state before a transition, what only that state can tell of its writes.
    #[inline(always)]
    pub fn prepare(&mut self, transition: u32, s: &State<M>, env: &Environment) {
        let model = self.model;
        let control = model.control();
        let graph = control.sets.graph;
        let writes = graph.indexed_writes;
        let first = writes.partition_point(|write| write.transition < transition);
        let own = writes[first..].iter();
        for write in own.take_while(|write| write.transition == transition) {
            // An index that faults leads to the array's first element.
            let index = env.speculate(|| model.observe_apart(write.index, s, env));
            let variable = write.variable as usize + index.unwrap_or(0.0) as usize;
            self.written.push(graph.first_variable + variable);
        }
        if M::MAY_CONFIGURE && control.configures(transition) {
            self.old_features.extend_from_slice(s.features.items());
        }
        self.written
            .push(graph.first_transition + transition as usize);
    }

    /// Follows the writes of the prepared transitions, unless they have changed nothing.
    #[inline(always)]
    pub fn follow_writes(&mut self, has_changed: bool, s: &State<M>, env: &Environment) {
        if M::MAY_CONFIGURE && !self.old_features.is_empty() {
            self.note_flipped_features(s);
        }
        while let Some(node) = self.written.pop() {
            if has_changed {
                self.invalidate_readers(node, s, env);
            }
        }
    }

    fn note_flipped_features(&mut self, s: &State<M>) {
        let words = self.old_features.drain(..).zip(s.features.items());
        for (word, (old, new)) in words.enumerate() {
            let mut flipped = old ^ new;
            while flipped != 0 {
                let feature = 64 * word + flipped.trailing_zeros() as usize;
                self.written.push(self.signals.len() + feature);
                flipped &= flipped - 1;
            }
        }
    }

    /// A part has entered or left the location.
    #[inline(always)]
    pub fn follow_move(&mut self, location: u32, s: &State<M>, env: &Environment) {
        let first = self.model.control().sets.graph.first_location;
        self.invalidate_readers(first + location as usize, s, env);
    }

    #[inline(always)]
    fn invalidate_readers(&mut self, node: usize, s: &State<M>, env: &Environment) {
        let model = self.model;
        let tables = model.control().sets;
        let (starts, readers) = (tables.graph.starts, tables.graph.readers);
        for &reader in &readers[starts[node] as usize..starts[node + 1] as usize] {
            let reader = reader as usize;
            if reader < tables.members.len() {
                self.stale_members.insert(reader);
            } else if reader < tables.leaves() {
                self.stale_sets.insert(reader - tables.members.len());
            } else {
                self.pass_through(reader - tables.leaves(), s, env);
            }
        }
    }

    #[inline(never)]
    fn pass_through(&mut self, node: usize, s: &State<M>, env: &Environment) {
        if node >= self.signals.len() || self.update_signal(node, s, env) {
            self.invalidate_readers(node, s, env);
        }
    }

    /// Tells whether its value has changed.
    fn update_signal(&mut self, signal: usize, s: &State<M>, env: &Environment) -> bool {
        let bits = self.signal_bits(signal, s, env);
        let has_changed = std::mem::replace(&mut self.signals[signal], bits) != bits;
        if has_changed {
            self.changed_signals.insert(signal);
        }
        has_changed
    }

    fn signal_bits(&self, signal: usize, s: &State<M>, env: &Environment) -> Option<u64> {
        let observation = self.model.control().sets.graph.signals[signal];
        env.speculate(|| self.model.observe_apart(observation, s, env))
            .map(f64::to_bits)
    }
}
