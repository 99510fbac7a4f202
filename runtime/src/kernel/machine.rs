//! One run of a model at a time.

use super::abi::{Errand, FaultKind, Host, Move, Pause, Status};
use super::data::Array;
use super::environment::Environment;
use super::model::{Model, State};
use super::random::Stream;
use super::selector::{Choice, Selector, edges_of};
use super::threads::Threads;

pub(super) struct Machine<M: Model> {
    state: State<M>,
    threads: Threads<M>,
    selector: Selector<M>,
    random: Stream,
    env: Environment,
    /// The next move, in a model that chooses a step ahead.
    chosen: Option<Choice>,
    /// The point and the prefix of the last step.
    last: (u32, u32),
    pub moves: Vec<Move>,
    pub words: Vec<u64>,
}

impl<M: Model> Machine<M> {
    pub fn new(host: Host, parameters: &[f64]) -> Self {
        Machine {
            state: State::new(parameters),
            threads: Threads::new(),
            selector: Selector::new(),
            random: Stream::new(0, 0),
            env: Environment::new(host),
            chosen: None,
            last: (0, 0),
            moves: Vec::new(),
            words: Vec::new(),
        }
    }

    pub fn start(&mut self, seed: u64, run: u64) -> Status {
        self.random = Stream::new(seed, run);
        self.state.reset();
        self.selector.touch(u64::MAX);
        if self.threads.start().is_err() {
            self.env.fail(FaultKind::Growth, 0, 0.0);
        }
        self.arrive();
        self.status(Pause::Reached)
    }

    pub fn advance(&mut self, errand: Errand<'_>) -> Status {
        let (watches, totals) = (errand.watches.get(), errand.totals.get());
        let sums = errand.sums.get();
        while self.state.steps < errand.until {
            let choice = match M::READS_DEADLOCK {
                true => self.chosen,
                false => self.choose(),
            };
            let Some(choice) = choice else {
                return self.status(Pause::Deadlock);
            };
            let part = match M::CONTROL.grows {
                true => {
                    let parts = self.threads.counts.items()[choice.slot as usize];
                    self.random.below(parts as usize)
                }
                false => 0,
            };
            self.step(choice, part);
            for (sum, &total) in sums.iter_mut().zip(totals) {
                *sum += self.evaluate(total);
            }
            let fired = watches.iter().any(|&watch| self.evaluate(watch) != 0.0);
            if fired | self.env.has_failed() {
                return self.status(Pause::Fired);
            }
        }
        self.status(Pause::Reached)
    }

    /// Waits in a deadlock until `steps` have passed since the start.
    pub fn idle(&mut self, steps: u64) -> Status {
        self.state.steps = steps;
        self.state.last_action = 0;
        M::remember(&mut self.state, &self.env);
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

    pub fn list_enabled(&mut self) -> Status {
        let (threads, moves) = (&mut self.threads, &mut self.moves);
        self.selector.list(threads, &self.state, &self.env, moves);
        self.status(Pause::Reached)
    }

    /// Lists the moves that the running parts offer, enabled or not, without their rates.
    pub fn list_offered(&mut self) -> Status {
        self.moves.clear();
        let slots = self.threads.points.items().iter();
        for (&point, &count) in slots.zip(self.threads.counts.items()) {
            if count == 0 {
                continue;
            }
            let edges = edges_of::<M>(&M::CONTROL.points[point as usize]);
            self.moves.extend(edges.map(|edge| Move {
                rate: 0.0,
                point,
                edge,
                prefix: M::CONTROL.edges[edge as usize].prefix,
                part: 0,
            }));
        }
        self.status(Pause::Reached)
    }

    /// Takes one of the enabled moves.
    pub fn take(&mut self, taken: Move) -> Status {
        let choice = Choice {
            slot: M::CONTROL.points[taken.point as usize].slot,
            edge: taken.edge,
        };
        self.step(choice, taken.part as usize);
        self.status(Pause::Reached)
    }

    pub fn save(&mut self) {
        self.words.clear();
        self.state.save(&mut self.words);
        self.threads.save(&mut self.words);
    }

    pub fn load(&mut self, words: &[u64], steps: u64) -> Status {
        let mut words = words.iter();
        let mut next = || words.next().copied().unwrap_or(0);
        self.state.load(&mut next);
        self.state.steps = steps;
        self.threads.load(&mut next);
        self.selector.touch(u64::MAX);
        if M::READS_DEADLOCK {
            self.choose_ahead();
        }
        self.status(Pause::Reached)
    }

    #[inline(always)]
    fn choose(&mut self) -> Option<Choice> {
        let (threads, random) = (&mut self.threads, &mut self.random);
        self.selector
            .choose(threads, &self.state, &self.env, random)
    }

    #[inline(never)]
    fn choose_ahead(&mut self) {
        self.chosen = self.choose();
        self.state.deadlocked = self.chosen.is_none();
    }

    #[inline(always)]
    fn step(&mut self, choice: Choice, part: usize) {
        let slot = choice.slot as usize;
        let edge = &M::CONTROL.edges[choice.edge as usize];
        self.last = (self.threads.points.items()[slot], edge.prefix);
        if self.threads.step(slot, part, edge.target).is_err() {
            self.env.fail(FaultKind::Growth, 0, 0.0);
        }
        self.selector.touch(edge.touches);
        self.state.steps += 1;
        M::apply(edge.code, edge.row as usize, &mut self.state, &self.env);
        self.arrive();
    }

    #[inline(always)]
    fn arrive(&mut self) {
        if M::READS_DEADLOCK {
            self.choose_ahead();
        }
        M::remember(&mut self.state, &self.env);
    }

    #[inline(never)]
    fn evaluate(&self, observation: u32) -> f64 {
        M::observe(observation, &self.state, &self.env)
    }

    fn status(&self, pause: Pause) -> Status {
        Status {
            pause,
            steps: self.state.steps,
            point: self.last.0,
            prefix: self.last.1,
            fault: self.env.take_fault(),
        }
    }
}
