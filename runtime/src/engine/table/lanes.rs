//! Walks all runs of a chunk together, for queries that need no memory of a run's past.
//!
//! Values are never added as runs end. Runs are counted by the class of their state, and each class
//! is added once, in a fixed order. That is quick, and makes a question's tally independent of which
//! other questions are open.

use std::sync::atomic::{AtomicBool, Ordering};

use pflan_manifest::Clock;

use super::explore::Kind;
use super::stepper::Stepper;
use super::{FINAL, Table, TableWalker};
use crate::engine::agenda::{Agenda, Entry, Track};
use crate::engine::plan::{NEVER, Plan};
use crate::engine::tallies::Tallies;
use crate::engine::walker::Walker;
use crate::sampling::Chunk;

/// Steps between two looks for lanes that have come to rest, or for the flag that cancels.
const LEG_WITH_FINAL_STATES: u64 = 64;
const LONGEST_LEG: u64 = 1 << 12;

/// Up to this many classes, runs are counted by class.
const MOST_COUNTED_CLASSES: usize = 4096;

/// A run that is still open, which the flag of no watch stands for.
const AWAITS_DEADLINE: u64 = FINAL;

/// Where a run stood when its watch held, or was given up.
#[derive(Clone, Copy, Default)]
struct Ending {
    state: u32,
    /// The watch is out of reach there, unless it holds.
    is_flagged: bool,
    steps: u64,
}

pub struct Lanes<'a> {
    table: &'a Table,
    plan: &'a Plan<'a>,
    stepper: Stepper<'a>,
    /// For each lane, its run within the chunk, and the flags of what is open in it.
    runs: Vec<u32>,
    open: Vec<u64>,
    /// For each run, its state when its lane was last looked at for a deadline or retired.
    states: Vec<u32>,
    /// The runs that came to rest before a deadline.
    resting: Vec<u32>,
    /// For each watch and run.
    endings: Vec<Vec<Ending>>,
    /// For each class, the runs in it.
    counts: Vec<u32>,
    /// States, each with the runs that it stands for.
    weighted: Vec<(u32, u32)>,
    flagged: Vec<u32>,
}

impl<'a> Lanes<'a> {
    /// Gives nothing if some query needs more than lanes keep.
    pub fn new(table: &'a Table, plan: &'a Plan<'a>) -> Option<Self> {
        let fits = plan.reads().all(|(read, probe)| match read.watch {
            _ if read.is_total => false,
            None => table.column(read.observation).is_some(),
            // The state at a deadline is kept only where no watch is involved.
            Some(watch) => {
                let needs_no_state = read.otherwise.is_some() && probe.group.is_none();
                table.flag(watch).is_some() && (read.deadline == NEVER || needs_no_state)
            }
        });
        let is_plain = plan.reads().count() == plan.probes.len()
            && plan.manifest.history_clock == Clock::Ignored;
        (fits && is_plain).then(|| Lanes {
            table,
            plan,
            stepper: Stepper::new(&table.alias, table.graph.first_at_rest),
            runs: Vec::new(),
            open: Vec::new(),
            states: Vec::new(),
            resting: Vec::new(),
            endings: vec![Vec::new(); table.watches.len()],
            counts: Vec::new(),
            weighted: Vec::new(),
            flagged: Vec::new(),
        })
    }

    /// Gives the transitions taken, or nothing after a fault or once it is cancelled.
    pub fn sample(
        &mut self,
        chunk: &Chunk<'_>,
        agenda: &Agenda,
        walker: &mut TableWalker<'_>,
        tallies: &mut Tallies,
        cancel: &AtomicBool,
    ) -> Option<u64> {
        let timed = agenda.tracks.iter().find(|track| track.watch.is_none());
        let mut due = timed.map_or(&[][..], |track| &track.entries);
        let watched = agenda
            .tracks
            .iter()
            .filter_map(|track| Some((self.table.flag(track.watch?)?, track)));
        let watched: Vec<_> = watched.collect();
        let mut watching = watched.iter().fold(0, |flags, (flag, _)| flags | flag);
        self.start(
            chunk,
            watching | if due.is_empty() { 0 } else { AWAITS_DEADLINE },
        );

        let has_final_states = self.table.graph.first_at_rest < self.table.graph.len()
            || !self.table.graph.faults.is_empty();
        let (mut steps, mut taken) = (0, 0);
        loop {
            if watching != 0 || has_final_states {
                self.look_at_flags(steps, watching)?;
            }
            let is_at_limit = steps >= self.plan.max_steps;
            let expired = watched
                .iter()
                .filter(|(_, track)| is_at_limit || last_deadline(track) <= steps);
            let mut closing = expired.fold(0, |flags, (flag, _)| flags | flag) & watching;
            while let Some(first) = due.first().filter(|first| {
                first.read.deadline <= steps || is_at_limit || self.stepper.live() == 0
            }) {
                let (now, later) = due.split_at(
                    due.partition_point(|entry| entry.read.deadline == first.read.deadline),
                );
                self.tally_deadline(now, first.read.deadline <= steps, tallies)?;
                closing |= if later.is_empty() { AWAITS_DEADLINE } else { 0 };
                due = later;
            }
            if closing != 0 {
                self.close(closing, steps);
                watching &= !closing;
            }
            if self.stepper.live() == 0 && due.is_empty() {
                break;
            }
            let longest = match (watching, has_final_states) {
                (0, false) => LONGEST_LEG,
                (0, true) => LEG_WITH_FINAL_STATES,
                _ => 1,
            };
            let next = due.first().map_or(NEVER, |entry| entry.read.deadline);
            let leg = (next.min(self.plan.max_steps) - steps).min(longest);
            taken += self.stepper.walk(leg);
            steps += leg;
            if cancel.load(Ordering::Relaxed) {
                return None;
            }
        }
        for (flag, track) in watched {
            self.tally_watch(flag.ilog2() as usize, track, walker, tallies)?;
        }
        Some(taken)
    }

    fn start(&mut self, chunk: &Chunk<'_>, open: u64) {
        let runs = chunk.runs as usize;
        self.stepper.start(
            chunk.seed,
            chunk.first_run,
            if open == 0 { 0 } else { runs },
        );
        self.runs.clear();
        self.runs.extend(0..runs as u32);
        self.open.clear();
        self.open.resize(runs, open);
        self.states.resize(runs, 0);
        self.resting.clear();
        self.flagged.resize(runs + 1, 0);
        self.endings
            .iter_mut()
            .for_each(|endings| endings.resize(runs, Ending::default()));
    }

    /// Ends the watches that hold or are out of reach, and the runs that can do no more.
    fn look_at_flags(&mut self, steps: u64, watching: u64) -> Option<()> {
        let flags = &self.table.flags;
        let (open, flagged) = (&self.open, &mut self.flagged);
        let mut count = 0;
        self.stepper.each_state(|lane, state| {
            flagged[count] = lane as u32;
            count += usize::from(flags[state as usize] & (open[lane] | FINAL) != 0);
        });
        for index in (0..count).rev() {
            let lane = self.flagged[index] as usize;
            let state = self.stepper.state(lane);
            let hit = flags[state as usize] & self.open[lane];
            if flags[state as usize] & FINAL != 0 && self.table.kind(state) == Kind::Fault {
                return None;
            }
            if hit & AWAITS_DEADLINE != 0 {
                self.resting.push(self.runs[lane]);
                self.states[self.runs[lane] as usize] = state;
            }
            self.end(
                lane,
                hit,
                watching,
                Ending {
                    state,
                    is_flagged: true,
                    steps,
                },
            );
        }
        Some(())
    }

    fn close(&mut self, closing: u64, steps: u64) {
        if closing == AWAITS_DEADLINE && self.endings.is_empty() {
            return self.stepper.start(0, 0, 0);
        }
        for lane in (0..self.stepper.live()).rev() {
            let ending = Ending {
                state: self.stepper.state(lane),
                is_flagged: false,
                steps,
            };
            self.end(lane, self.open[lane] & closing, !AWAITS_DEADLINE, ending);
        }
    }

    /// Only lanes after `lane` may have been visited, as the last one takes its place.
    #[inline]
    fn end(&mut self, lane: usize, ended: u64, watches: u64, ending: Ending) {
        let mut left = ended & watches;
        while left != 0 {
            self.endings[left.trailing_zeros() as usize][self.runs[lane] as usize] = ending;
            left &= left - 1;
        }
        self.open[lane] &= !ended;
        if self.open[lane] == 0 {
            self.stepper.retire(lane);
            let last = self.stepper.live();
            (self.runs[lane], self.open[lane]) = (self.runs[last], self.open[last]);
        }
    }

    /// Before the deadline has come, live lanes are at the step limit.
    fn tally_deadline(
        &mut self,
        entries: &[Entry],
        has_come: bool,
        tallies: &mut Tallies,
    ) -> Option<()> {
        let table = self.table;
        if !has_come {
            self.weighted.clear();
            self.stepper
                .each_state(|_, state| self.weighted.push((state, 1)));
            for entry in entries {
                self.add(entry, tallies, |_| Some(None))?;
            }
            let mut resting = self.resting.clone();
            resting.sort_unstable();
            self.weighted = resting
                .iter()
                .map(|&run| (self.states[run as usize], 1))
                .collect();
        } else if table.representatives.len() <= MOST_COUNTED_CLASSES {
            let counts = cleared(&mut self.counts, table);
            let mut count = |state: u32| counts[table.classes[state as usize] as usize] += 1;
            self.stepper.each_state(|_, state| count(state));
            self.resting
                .iter()
                .for_each(|&run| count(self.states[run as usize]));
            self.weigh_classes();
        } else {
            self.stepper
                .each_state(|lane, state| self.states[self.runs[lane] as usize] = state);
            self.weighted.clear();
            self.weighted
                .extend(self.states.iter().map(|&state| (state, 1)));
        }
        entries.iter().try_for_each(|entry| {
            let column = table.column(entry.read.observation)?;
            self.add(entry, tallies, |row| Some(Some(row[column])))
        })
    }

    fn tally_watch(
        &mut self,
        watch: usize,
        track: &Track,
        walker: &mut TableWalker<'_>,
        tallies: &mut Tallies,
    ) -> Option<()> {
        let table = self.table;
        let mut counted_for = None;
        for entry in &track.entries {
            let (read, endings) = (entry.read, &self.endings[watch]);
            let is_in_time = |ending: &Ending| ending.is_flagged && ending.steps <= read.deadline;
            let Some(column) = table
                .column(read.observation)
                .filter(|_| table.representatives.len() <= MOST_COUNTED_CLASSES)
            else {
                self.tally_run_by_run(watch, entry, walker, tallies)?;
                continue;
            };
            let late = |ending: &Ending| {
                if ending.steps < read.deadline {
                    None
                } else {
                    read.otherwise
                }
            };
            if counted_for != Some(read.deadline) {
                let counts = cleared(&mut self.counts, table);
                self.flagged.clear();
                for (run, ending) in (0..).zip(endings) {
                    match is_in_time(ending) {
                        true => counts[table.classes[ending.state as usize] as usize] += 1,
                        false => self.flagged.push(run),
                    }
                }
                self.weigh_classes();
                counted_for = Some(read.deadline);
            }
            self.add(entry, tallies, |row| match row[watch] {
                0.0 => Some(read.otherwise),
                holds => (!holds.is_nan()).then_some(Some(row[column])),
            })?;
            for ending in self
                .flagged
                .iter()
                .map(|&run| &self.endings[watch][run as usize])
            {
                self.add_one(entry, tallies, ending.state, late(ending), 1)?;
            }
        }
        Some(())
    }

    fn tally_run_by_run(
        &self,
        watch: usize,
        entry: &Entry,
        walker: &mut TableWalker<'_>,
        tallies: &mut Tallies,
    ) -> Option<()> {
        let read = entry.read;
        for ending in &self.endings[watch] {
            let value = if !ending.is_flagged && ending.steps < read.deadline {
                None
            } else if ending.steps > read.deadline || self.table.row(ending.state)[watch] == 0.0 {
                read.otherwise
            } else {
                let mut values = [0.0; 2];
                walker.jump_to(ending.state, ending.steps);
                walker
                    .observe(
                        &[self.table.watches[watch], read.observation],
                        &[],
                        &mut values,
                    )
                    .ok()?;
                Some(values[1])
            };
            self.add_one(entry, tallies, ending.state, value, 1)?;
        }
        Some(())
    }

    fn weigh_classes(&mut self) {
        let classes = self
            .table
            .representatives
            .iter()
            .copied()
            .zip(self.counts.iter().copied());
        self.weighted.clear();
        self.weighted.extend(classes.filter(|&(_, runs)| runs > 0));
    }

    /// Adds the weighted states. `value` gives nothing for a fault.
    #[inline]
    fn add(
        &self,
        entry: &Entry,
        tallies: &mut Tallies,
        value: impl Fn(&[f64]) -> Option<Option<f64>>,
    ) -> Option<()> {
        let mut weighted = self.weighted.iter();
        weighted.try_for_each(|&(state, runs)| {
            self.add_one(entry, tallies, state, value(self.table.row(state))?, runs)
        })
    }

    #[inline]
    fn add_one(
        &self,
        entry: &Entry,
        tallies: &mut Tallies,
        state: u32,
        value: Option<f64>,
        runs: u32,
    ) -> Option<()> {
        let probe = &self.plan.probes[entry.question];
        let group = probe.group.and_then(|group| self.table.column(group));
        let group = group.map(|column| self.table.row(state)[column] as u64);
        let is_allowed = value.is_none_or(|value| probe.allowed.contains(&value));
        is_allowed.then(|| tallies.add(entry.question, group, value, runs))
    }
}

fn last_deadline(track: &Track) -> u64 {
    track.entries.last().map_or(0, |entry| entry.read.deadline)
}

fn cleared<'c>(counts: &'c mut Vec<u32>, table: &Table) -> &'c mut [u32] {
    counts.clear();
    counts.resize(table.representatives.len(), 0);
    counts
}
