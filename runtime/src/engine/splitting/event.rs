//! The probability of `F`, `U` or a condition `at` a time, as tests on one run that can be saved between any two steps.

use pflan_ir::ids::ExprId;
use pflan_ir::{Clock, Moments, Observation, TimedReading, TimedTest, ValueRange};

use crate::engine::machine::{Machine, Outcome, Segment};
use crate::engine::monitor::{NEVER, Plan, Source, Timed, Unfinished};
use crate::engine::states::constancy;
use crate::kernel::abi::Pause;
use crate::sampling::Statistic;

/// A run with no deadline is tested for hope from this step on, whenever its steps have doubled.
const FIRST_TEST_OF_HOPE: u64 = 128;

#[derive(Clone, Copy)]
pub struct Event<'a> {
    pub plan: &'a Plan<'a>,
    pub question: usize,
    watch: TimedTest,
    /// Whether the event has happened, once the watch holds.
    reading: Moments,
    /// What must not hold before the window opens.
    broken: Option<TimedTest>,
    pub opens: f64,
    /// A time or a step. It may be infinite.
    pub deadline: f64,
}

/// How far a run has come. In a model in steps, the time is the count of steps.
#[derive(Clone, Copy, Default)]
pub struct Position {
    pub steps: u64,
    pub time: f64,
    pub claim: Claim,
    /// When the run last left the first band. Only a survey sets it.
    pub rose_at: Option<f64>,
}

/// Before a window, the goal may hold without deciding the event. It then belongs to the failure
/// mode by which it came to hold, since a flag that has long been set no longer tells.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Claim {
    /// The goal does not hold.
    #[default]
    None,
    Own,
    /// It is another mode's.
    Foreign,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Open,
    Reached,
    Missed,
}

impl<'a> Event<'a> {
    /// Gives `None` for a question of another form.
    pub fn new(plan: &'a Plan<'a>, question: usize) -> Option<Self> {
        let asked = &plan.questions[question];
        if asked.range != ValueRange::ZeroOrOne || asked.statistic != Statistic::Mean {
            return None;
        }
        let always = |observation| Moments {
            on_entry: Observation(observation),
            in_stay: Observation(observation),
        };
        let holds_at = |holds, time| Event {
            plan,
            question,
            watch: TimedTest {
                holds,
                can_start_in_stay: false,
            },
            reading: holds,
            broken: None,
            opens: time,
            deadline: time,
        };
        match plan.monitors[question].source {
            Source::Read(read)
                if read.watch.is_none() && read.deadline != NEVER && !read.is_total =>
            {
                Some(holds_at(always(read.observation), read.deadline as f64))
            }
            // At the time 0, it would take the states before the immediate moves for the one after.
            Source::Timed(Timed {
                watch: None,
                reading: TimedReading::Value(holds),
                deadline,
                ..
            }) if deadline.is_finite() && deadline > 0.0 => Some(holds_at(holds, deadline)),
            Source::Read(read) if read.otherwise == Some(0.0) && !read.is_total => Some(Event {
                plan,
                question,
                watch: TimedTest {
                    holds: always(read.watch?),
                    can_start_in_stay: false,
                },
                reading: always(read.observation),
                broken: None,
                opens: 0.0,
                deadline: match read.deadline {
                    NEVER => f64::INFINITY,
                    step => step as f64,
                },
            }),
            Source::Timed(timed) if timed.otherwise == Some(0.0) => match timed.reading {
                TimedReading::Value(reading) => Some(Event {
                    plan,
                    question,
                    watch: timed.watch?,
                    reading,
                    broken: timed.broken,
                    opens: timed.opens,
                    deadline: timed.deadline,
                }),
                _ => None,
            },
            _ => None,
        }
    }

    /// The event that the goal holds at any time up to the deadline. A window in steps stays.
    pub fn without_window(self) -> Self {
        Event {
            opens: 0.0,
            broken: None,
            ..self
        }
    }

    /// The user's importance function.
    pub fn levels(&self) -> Option<Observation> {
        self.plan.ir.queries[self.question].levels
    }

    /// What must hold for the event to happen. The watch of a `U` also holds when it is missed.
    pub fn goal(&self) -> ExprId {
        let reading = self.expression(self.reading.on_entry);
        match self.plan.ir.exprs.constant(reading) {
            Some(_) => self.expression(self.watch.holds.on_entry),
            None => reading,
        }
    }

    /// All that the event and the user's importance read, the `since` formulas included.
    pub fn expressions(&self) -> Vec<ExprId> {
        let history = self.plan.ir.history.iter().map(|one| one.update);
        let own = self.observations().map(|one| self.expression(one));
        own.chain(history).collect()
    }

    /// Whether the saved words tell a state's fate and importance, once it is known if the window
    /// is open. In steps, there must be no window.
    pub fn can_look_ahead(&self) -> bool {
        let mut tests = self.broken.iter().chain([&self.watch]);
        (self.opens == 0.0 || self.plan.ir.is_continuous)
            && !tests.any(|test| test.can_start_in_stay)
            && !self.reads_clock()
    }

    pub fn needs_clock(&self) -> bool {
        self.plan.ir.queries[self.question].needs_clock || self.reads_clock()
    }

    /// The fate in the state that the machine has just entered.
    pub fn enter(&self, machine: &mut Machine<'_>, at: Position) -> Outcome<Fate> {
        self.judge(machine, at.time >= self.opens, |moments| moments.on_entry)
    }

    /// Whether the machine's state would reach the goal, but for coming before the window.
    pub fn is_early_success(&self, machine: &mut Machine<'_>, at: Position) -> bool {
        let fate = |machine| self.judge(machine, true, |moments| moments.on_entry);
        // A fault in the goal counts only once the window is open.
        at.time < self.opens && fate(machine).is_ok_and(|fate| fate == Fate::Reached)
    }

    /// The fate if the window opens while the machine stays in its state.
    pub fn open_window(&self, machine: &mut Machine<'_>) -> Outcome<Fate> {
        match self.judge(machine, false, |moments| moments.in_stay)? {
            Fate::Open => self.judge(machine, true, |moments| moments.in_stay),
            sealed => Ok(sealed),
        }
    }

    /// Takes one step, unless the fate is sealed before it.
    pub fn step(&self, machine: &mut Machine<'_>, at: &mut Position) -> Result<Fate, Unfinished> {
        let is_continuous = self.plan.ir.is_continuous;
        if !is_continuous && at.time >= self.deadline {
            return Ok(Fate::Missed);
        }
        if at.steps >= self.plan.max_steps {
            return Err(Unfinished::StepLimit);
        }
        let mut is_open = at.time >= self.opens;
        let next_time = |is_open| if is_open { self.deadline } else { self.opens };
        // Pausing at once tells whether this state has a stay at all.
        let mut until_time = match self.test(is_open) {
            Some(test) if test.can_start_in_stay => at.time,
            _ => next_time(is_open),
        };
        loop {
            let status = machine.advance(Segment {
                until_time,
                ..Segment::unwatched(at.steps + 1)
            })?;
            match status.pause {
                Pause::Deadlock if !is_continuous => return self.wait_in_deadlock(machine, at),
                Pause::Deadlock => until_time = f64::INFINITY,
                Pause::Staying => {}
                Pause::Reached | Pause::None => {
                    at.steps = status.steps;
                    at.time = match is_continuous {
                        true => status.time,
                        false => status.steps as f64,
                    };
                    return Ok(self.enter(machine, *at)?);
                }
            }
            if self.deadline <= at.time {
                return Ok(Fate::Missed);
            }
            let mut fate = self.judge(machine, is_open, |moments| moments.in_stay)?;
            if fate == Fate::Open && !is_open && self.opens <= until_time {
                is_open = true;
                fate = self.judge(machine, is_open, |moments| moments.in_stay)?;
            }
            match fate {
                Fate::Open if self.deadline <= until_time => return Ok(Fate::Missed),
                Fate::Open => until_time = next_time(is_open),
                sealed => return Ok(sealed),
            }
        }
    }

    /// Whether a run from `start` has gone far enough to pay for [`Self::is_hopeless`].
    #[inline]
    pub fn tests_hope(&self, start: Position, at: Position) -> bool {
        at.steps.is_power_of_two()
            && at.steps >= FIRST_TEST_OF_HOPE.max(2 * start.steps)
            && self.deadline == f64::INFINITY
    }

    /// Whether it is proved that the watch can never hold, as in a cycle of final states.
    pub fn is_hopeless(&self, machine: &mut Machine<'_>, at: Position) -> bool {
        let mut asked = vec![self.watch.holds.on_entry.0, self.watch.holds.in_stay.0];
        asked.sort_unstable();
        asked.dedup();
        let fails = |&one: &u32| {
            machine
                .value(Observation(one))
                .is_ok_and(|value| value == 0.0)
        };
        asked.iter().all(fails) && constancy(machine, at.steps, &asked).observations == asked
    }

    /// In a model in steps, `steps` goes on in a deadlock, and the event may depend on it.
    fn wait_in_deadlock(
        &self,
        machine: &mut Machine<'_>,
        at: &mut Position,
    ) -> Result<Fate, Unfinished> {
        let ir = self.plan.ir;
        let clocks = [
            ir.history_clock,
            ir.clocks[self.watch.holds.on_entry.0 as usize],
        ];
        while at.time < self.deadline {
            at.steps += 1;
            at.time = at.steps as f64;
            machine.idle(at.steps)?;
            let mut can_change = at.time < self.opens;
            for clock in clocks {
                if let Clock::Until(bound) = clock {
                    can_change |= at.time <= machine.value(bound)?;
                }
            }
            match self.enter(machine, *at)? {
                Fate::Open if !can_change => break,
                Fate::Open if at.steps >= self.plan.max_steps => return Err(Unfinished::StepLimit),
                Fate::Open => {}
                sealed => return Ok(sealed),
            }
        }
        Ok(Fate::Missed)
    }

    fn test(&self, is_open: bool) -> Option<TimedTest> {
        if is_open {
            Some(self.watch)
        } else {
            self.broken
        }
    }

    fn judge(
        &self,
        machine: &mut Machine<'_>,
        is_open: bool,
        moment: impl Fn(Moments) -> Observation,
    ) -> Outcome<Fate> {
        let Some(test) = self.test(is_open) else {
            return Ok(Fate::Open);
        };
        Ok(if machine.value(moment(test.holds))? == 0.0 {
            Fate::Open
        } else if is_open && machine.value(moment(self.reading))? != 0.0 {
            Fate::Reached
        } else {
            Fate::Missed
        })
    }

    fn reads_clock(&self) -> bool {
        let exprs = &self.plan.ir.exprs;
        let mut read = self.expressions().into_iter();
        read.any(|id| exprs.traits(id).reads_steps)
    }

    fn observations(&self) -> impl Iterator<Item = Observation> {
        let tests = self.broken.into_iter().chain([self.watch]);
        let moments = tests.map(|test| test.holds).chain([self.reading]);
        moments.map(|one| one.on_entry).chain(self.levels())
    }

    fn expression(&self, observation: Observation) -> ExprId {
        self.plan.ir.observations[observation.0 as usize]
    }
}
