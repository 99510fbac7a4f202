//! Steps one block, attends to the lanes that the vector code leaves, and answers their questions.

use pflan_ir::ids::{ColumnId, Id};
use pflan_ir::lanes::Program as LaneProgram;

use super::block::{Backend, Block, lanes_of};
use super::columns::LaneSet;
use super::configurations::Configurations;
use super::draws::{Purpose, fraction};
use super::lane::{Lane, Step};
use super::reader::Reader;
use super::schedule::Schedule;
use super::tuning::LanePlan;
use crate::engine::monitor::NEVER;

/// What a run gives a question.
#[derive(Clone, Copy)]
pub enum Answer {
    Value(f64),
    Undecided,
    StepLimit,
}

/// When a question is answered.
#[derive(Clone, Copy)]
struct Moment {
    step: u64,
    /// The time since the lane entered its state.
    elapsed: f64,
}

impl Moment {
    fn entry(step: u64) -> Self {
        Moment { step, elapsed: 0.0 }
    }
}

/// All that the runs of an ensemble need beside their blocks.
pub struct Runs<'a> {
    pub plan: &'a LanePlan,
    pub backend: Backend,
    pub max_steps: u64,
    pub configurations: Configurations<'a>,
    pub counters: Vec<ColumnId>,
    pub alone: Lane,
    /// A row for each run, with a place for each entry of the schedule. Beside the answer stands
    /// its group, or for `by each` where its features begin in `products`.
    pub answers: Vec<(Answer, u64)>,
    pub products: Vec<u64>,
    /// The transitions that each run took. `None` for one that a machine must make again.
    pub lengths: Vec<Option<u64>>,
}

impl Runs<'_> {
    pub fn advance(&mut self, schedule: &Schedule, block: &mut Block, steps: std::ops::Range<u64>) {
        let deadline = |step| {
            schedule
                .entries
                .get(schedule.due_from(step).start)
                .map_or(NEVER, |entry| entry.deadline)
        };
        let mut next_look = if schedule.entries.is_empty() {
            0
        } else {
            deadline(steps.start)
        }
        .min(self.max_steps);
        for step in steps {
            if step == next_look {
                self.look(schedule, block, step);
                next_look = deadline(step + 1).min(self.max_steps);
            }
            if block.alive == 0 {
                return;
            }
            for lane in lanes_of(block.step(self.plan, self.backend, step)) {
                match block.get(LaneProgram::ATTENTION, lane) {
                    LaneProgram::IN_TROUBLE => block.retire(lane),
                    LaneProgram::UNMOVED => self.attend(schedule, block, lane, step, false),
                    LaneProgram::WEIGHTLESS => {
                        let is_stuck =
                            self.configurations[block.configurations[lane]].has_all_weights;
                        self.attend(schedule, block, lane, step, is_stuck);
                    }
                    code => self.change_features(block, lane, code as usize - 1, step),
                }
            }
        }
    }

    #[inline]
    fn change_features(&mut self, block: &mut Block, lane: usize, command: usize, step: u64) {
        let fraction = fraction(block.sequences[lane], step, Purpose::Member);
        let (_, to) =
            self.configurations
                .take(self.plan, block.configurations[lane], command, fraction);
        block.configurations[lane] = to;
        let configuration = &self.configurations[to];
        for (&column, &value) in self.plan.varying.iter().zip(&configuration.varying) {
            block.set(column, lane, value);
        }
        if !configuration.is_fit {
            block.retire(lane);
        }
    }

    /// For a lane that the vector code has left in its state, which may be known as a deadlock.
    fn attend(
        &mut self,
        schedule: &Schedule,
        block: &mut Block,
        lane: usize,
        step: u64,
        is_stuck: bool,
    ) {
        self.answer_hits(schedule, block, lane, step);
        match self.end_if_decided(schedule, block, lane, step) {
            true => {}
            false if is_stuck => self.meet_deadlock(schedule, block, lane, step),
            false => self.step_alone(schedule, block, lane, step),
        }
    }

    fn step_alone(&mut self, schedule: &Schedule, block: &mut Block, lane: usize, step: u64) {
        let columns = self.plan.program.columns.len();
        block.copy_to(lane, columns, &mut self.alone);
        let draw = block.draw(lane);
        match self
            .alone
            .step(self.plan, &mut self.configurations, step, draw)
        {
            Step::Took { stay, .. } if self.configurations[self.alone.configuration].is_fit => {
                if block.clocks.is_some() {
                    self.pass_stay(schedule, block, lane, step, stay);
                }
                if block.alive >> lane & 1 == 1 {
                    block.copy_from(lane, columns, &self.alone);
                }
            }
            Step::Deadlock => self.meet_deadlock(schedule, block, lane, step),
            _ => block.retire(lane),
        }
    }

    fn meet_deadlock(&mut self, schedule: &Schedule, block: &mut Block, lane: usize, step: u64) {
        if self.plan.is_continuous {
            self.stay_for_ever(schedule, block, lane, step);
        } else if step + 1 < self.max_steps {
            self.end_in_deadlock(schedule, block, lane, step);
        } else {
            block.retire(lane);
        }
    }

    /// Answers what falls due in the stay, while the block still holds its state.
    fn pass_stay(
        &mut self,
        schedule: &Schedule,
        block: &mut Block,
        lane: usize,
        step: u64,
        stay: f64,
    ) {
        let (entered, mut number) = (block.time(lane), block.passed(lane));
        while schedule.time(number) < entered + stay {
            let entry = &schedule.entries[number];
            if self.is_open(schedule, block, lane, number) {
                let moment = Moment {
                    step,
                    elapsed: entry.time - entered,
                };
                self.answer(
                    schedule,
                    block,
                    1 << lane,
                    number,
                    entry.otherwise.map(Answer::Value),
                    moment,
                );
            }
            let watch = entry.watch.map(|watch| &schedule.watches[watch]);
            if let Some((watch, _)) = watch.filter(|(_, entries)| entries.last() == Some(&number)) {
                block.set(watch.open, lane, 0);
                self.alone.registers[watch.open.index()] = 0;
            }
            number += 1;
        }
        if let Some((clocks, columns)) = block.clocks.as_mut().zip(self.plan.program.clock.as_ref())
        {
            (clocks.passed[lane], clocks.deadlines[lane]) = (number as u32, schedule.time(number));
            clocks.pass_stay(lane, stay, columns, &block.registers);
        }
        self.end_if_decided(schedule, block, lane, step);
    }

    /// A deadlock in continuous time.
    fn stay_for_ever(&mut self, schedule: &Schedule, block: &mut Block, lane: usize, step: u64) {
        for (number, entry) in schedule.entries.iter().enumerate().skip(block.passed(lane)) {
            if self.is_open(schedule, block, lane, number) {
                let never = entry.watch.map(|_| Answer::Undecided);
                let given = entry.otherwise.map(Answer::Value).or(never);
                let moment = Moment {
                    step,
                    elapsed: entry.time - block.time(lane),
                };
                self.answer(schedule, block, 1 << lane, number, given, moment);
            }
        }
        self.end(block, lane, step);
    }

    /// After one step of waiting, nothing changes any more but `steps`.
    fn end_in_deadlock(&mut self, schedule: &Schedule, block: &mut Block, lane: usize, step: u64) {
        if self.plan.program.waiting_has_effect {
            let columns = self.plan.program.columns.len();
            block.copy_to(lane, columns, &mut self.alone);
            self.alone.wait(self.plan);
            self.plan.code.look.run_one_lane(&mut self.alone.registers);
            block.copy_from(lane, columns, &self.alone);
            if block.get(LaneProgram::ATTENTION, lane) == LaneProgram::IN_TROUBLE {
                return block.retire(lane);
            }
            self.answer_hits(schedule, block, lane, step + 1);
        }
        for number in schedule.due_from(step + 1) {
            let entry = &schedule.entries[number];
            if self.is_open(schedule, block, lane, number) {
                let never = (entry.deadline == NEVER).then_some(Answer::Undecided);
                let given = entry.otherwise.map(Answer::Value).or(never);
                let moment = Moment {
                    step: entry.deadline,
                    elapsed: (entry.deadline - (step + 1)) as f64,
                };
                self.answer(schedule, block, 1 << lane, number, given, moment);
            }
        }
        self.end(block, lane, step);
    }

    /// Answers what is due at a deadline or at the step limit.
    fn look(&mut self, schedule: &Schedule, block: &mut Block, step: u64) {
        if self.plan.is_continuous && step == self.max_steps {
            // A machine finds out whether time has stood still.
            return lanes_of(block.alive).for_each(|lane| block.retire(lane));
        }
        self.plan
            .code
            .look
            .run(self.backend.instructions, &mut block.registers);
        lanes_of(block.nonzero(LaneProgram::ATTENTION, self.backend))
            .for_each(|lane| block.retire(lane));
        let hit = schedule.watches.iter().fold(0, |all, (watch, _)| {
            all | block.nonzero(watch.hit, self.backend)
        });
        lanes_of(hit & block.alive).for_each(|lane| self.answer_hits(schedule, block, lane, step));
        for number in schedule.due_from(step) {
            let entry = &schedule.entries[number];
            let given = match entry.deadline == step {
                true => entry.otherwise.map(Answer::Value),
                false if step == self.max_steps => Some(Answer::StepLimit),
                false => break,
            };
            let open = entry.watch.map_or(LaneSet::MAX, |watch| {
                block.nonzero(schedule.watches[watch].0.open, self.backend)
            });
            self.answer(
                schedule,
                block,
                open & block.alive,
                number,
                given,
                Moment::entry(step),
            );
        }
        for (watch, entries) in &schedule.watches {
            if entries
                .last()
                .is_some_and(|&last| schedule.entries[last].deadline == step)
            {
                block.registers[watch.open.index()].0.fill(0);
            }
        }
        if step == self.max_steps {
            lanes_of(block.alive).for_each(|lane| self.end(block, lane, step));
        } else if !schedule.awaits_deadline(step, 0) {
            lanes_of(block.alive)
                .for_each(|lane| _ = self.end_if_decided(schedule, block, lane, step));
        }
    }

    fn answer_hits(&mut self, schedule: &Schedule, block: &mut Block, lane: usize, step: u64) {
        for (watch, entries) in &schedule.watches {
            if block.get(watch.hit, lane) & block.get(watch.open, lane) != 0 {
                block.set(watch.open, lane, 0);
                let passed = block.passed(lane);
                for &number in entries
                    .iter()
                    .filter(|&&one| one >= passed && schedule.entries[one].deadline >= step)
                {
                    self.answer(
                        schedule,
                        block,
                        1 << lane,
                        number,
                        None,
                        Moment::entry(step),
                    );
                }
            }
        }
    }

    fn is_open(&self, schedule: &Schedule, block: &Block, lane: usize, entry: usize) -> bool {
        let watch = schedule.entries[entry].watch;
        watch.is_none_or(|watch| block.get(schedule.watches[watch].0.open, lane) != 0)
    }

    /// Tells whether the lane has no run any more.
    #[inline]
    fn end_if_decided(
        &mut self,
        schedule: &Schedule,
        block: &mut Block,
        lane: usize,
        step: u64,
    ) -> bool {
        let is_watched = schedule
            .watches
            .iter()
            .any(|(watch, _)| block.get(watch.open, lane) != 0);
        if !is_watched && !schedule.awaits_deadline(step, block.passed(lane)) {
            self.end(block, lane, step);
        }
        block.alive >> lane & 1 == 0
    }

    #[inline]
    fn end(&mut self, block: &mut Block, lane: usize, step: u64) {
        if block.alive >> lane & 1 == 1 {
            self.lengths[block.runs[lane] as usize] = Some(step);
            block.retire(lane);
        }
    }

    /// Gives an entry its answer in each of `lanes`: `given`, or else its reading. A run whose
    /// value is a fault is left to a machine, which reports it.
    fn answer(
        &mut self,
        schedule: &Schedule,
        block: &mut Block,
        lanes: LaneSet,
        number: usize,
        given: Option<Answer>,
        Moment { step, elapsed }: Moment,
    ) {
        let (entry, width) = (&schedule.entries[number], schedule.entries.len());
        let mut reader = Reader {
            plan: self.plan,
            instructions: self.backend.instructions,
            counters: &self.counters,
            configurations: &mut self.configurations,
            step,
        };
        let (answers, mut faulty) = (&mut self.answers[number..], 0);
        let mut keep = |run: usize, lane: usize, answer| {
            if matches!(answer, Answer::Value(value) if !entry.allowed.contains(&value)) {
                faulty |= 1 << lane;
            }
            answers[run * width].0 = answer;
        };
        match (given, entry.integrand) {
            (Some(answer), _) => {
                lanes_of(lanes).for_each(|lane| keep(block.runs[lane] as usize, lane, answer))
            }
            (None, Some(integrand)) if elapsed > 0.0 => {
                for lane in lanes_of(lanes) {
                    let sum = reader.value(block, lane, entry.reading);
                    let rest = reader.value(block, lane, integrand) * elapsed;
                    keep(block.runs[lane] as usize, lane, Answer::Value(sum + rest));
                }
            }
            (None, _) => {
                let reading = if elapsed > 0.0 {
                    entry.in_stay
                } else {
                    entry.reading
                };
                reader.read(block, lanes, reading, |run, lane, value| {
                    keep(run, lane, Answer::Value(value))
                });
            }
        }
        if let Some(group) = entry.group {
            reader.read(block, lanes, group, |run, _, bits| {
                answers[run * width].1 = bits as u64
            });
        }
        for lane in lanes_of(if entry.is_by_each { lanes } else { 0 }) {
            answers[block.runs[lane] as usize * width].1 = self.products.len() as u64;
            self.products
                .extend(self.configurations.features(block.configurations[lane]));
        }
        lanes_of(faulty).for_each(|lane| block.retire(lane));
    }
}
