//! The IR as text for people to read. Nothing parses it.

mod expression;

use std::collections::BTreeMap;
use std::fmt::{self, Display, Formatter};

use self::expression::{Expressions, list, name};
use crate::control::{Port, Target};
use crate::model::{Ir, Range};
use crate::query::{
    Amount, Branch, Moments, Monitor, Observation, Reading, TimedMonitor, TimedReading, ValueRange,
};
use crate::transition::{Condition, Reason};

impl Display for Ir {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let locations = self.schedule.locations.iter();
        let locations = locations.map(|(id, one)| (one.bit, format!("l{}", id.0)));
        let sets = self.schedule.sets.iter().enumerate();
        let sets = sets.map(|(number, set)| (set.bit, format!("s{number}")));
        let mut owners = BTreeMap::new();
        for (bit, name) in locations.chain(sets) {
            owners.entry(bit).or_insert(name);
        }
        let printer = Printer {
            owners,
            ir: self,
            exprs: Expressions::new(self),
        };
        let time = if self.is_continuous {
            ", in continuous time"
        } else {
            ""
        };
        writeln!(out, "model {}{time}\n", self.name)?;
        printer.state(out)?;
        printer.store(out)?;
        printer.exprs.write_numbered(out)?;
        printer.transitions(out)?;
        printer.control(out)?;
        writeln!(out, "{}", self.lanes)?;
        printer.queries(out)
    }
}

struct Printer<'a> {
    ir: &'a Ir,
    exprs: Expressions<'a>,
    /// For each bit that steps invalidate, the first location or set that has it.
    owners: BTreeMap<u64, String>,
}

impl Printer<'_> {
    fn state(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let ir = self.ir;
        for parameter in ir.parameters.values() {
            writeln!(
                out,
                "param {}: real = {}",
                parameter.name, parameter.default
            )?;
        }
        for feature in ir.features.values() {
            writeln!(
                out,
                "feature {}: bool = {}",
                name(&feature.name),
                feature.is_fact
            )?;
        }
        for (id, attribute) in ir.attributes.iter() {
            match &attribute.name {
                Some(name) => write!(out, "total {name}: decimal = {{ ")?,
                None => write!(out, "total #{}: decimal = {{ ", id.0)?,
            }
            let terms = attribute.terms().map(|(feature, digits)| {
                format!(
                    "{}: {}",
                    name(&ir.features[feature].name),
                    attribute.to_float(digits)
                )
            });
            list(out, terms, ", ")?;
            writeln!(out, " }}")?;
        }
        for variable in ir.variables.values() {
            let Range {
                low,
                high,
                is_whole,
            } = variable.range;
            let kind = if is_whole { "whole" } else { "real" };
            let note = if variable.matters {
                ""
            } else {
                "  // never read"
            };
            writeln!(
                out,
                "var {}: {kind} in [{low}, {high}] = {}{note}",
                name(&variable.name),
                variable.initial
            )?;
        }
        Ok(())
    }

    fn store(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let store = &self.ir.store;
        let (rules, variables) = (store.formula.rules.len(), store.formula.variables);
        let solver = if store.uses_solver {
            ", asked by a solver"
        } else {
            ""
        };
        writeln!(out, "store: {rules} rules over {variables} atoms{solver}")?;
        for &(test, literal) in &store.tests {
            writeln!(out, "    literal {} = {}", literal.0, self.exprs.show(test))?;
        }
        for &(test, _) in &store.initial_checks {
            writeln!(out, "    at the start: {}", self.exprs.show(test))?;
        }
        Ok(())
    }

    fn transitions(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let ir = self.ir;
        for (id, transition) in ir.transitions.iter() {
            let (action, place) = (
                ir.action_name(transition.action),
                &ir.sites[transition.site].place,
            );
            writeln!(
                out,
                "\ntransition t{} {}  // {place}",
                id.0,
                action.escape_debug()
            )?;
            self.conditions(out, &transition.before)?;
            let rate = if transition.is_immediate {
                "immediate"
            } else {
                "rate"
            };
            writeln!(out, "    {rate} {}", self.exprs.show(transition.rate))?;
            self.conditions(out, &transition.after)?;
            for (verb, feature) in [
                ("uninstall", transition.uninstalls),
                ("install", transition.installs),
            ] {
                if let Some(feature) = feature {
                    writeln!(out, "    {verb} {}", name(&ir.features[feature].name))?;
                }
            }
            if let Some(configuration) = transition.configures {
                writeln!(out, "    install as by {:?}", configuration.way)?;
            }
            for update in &transition.updates {
                writeln!(
                    out,
                    "    {} := {}",
                    self.exprs.show(update.target),
                    self.exprs.show(update.value)
                )?;
            }
        }
        Ok(())
    }

    fn conditions(&self, out: &mut Formatter<'_>, conditions: &[Condition]) -> fmt::Result {
        conditions.iter().try_for_each(|condition| {
            let kind = match condition.reason {
                Reason::Guard(_) => "guard",
                Reason::ActionConstraint(_) => "allowed if",
                Reason::Ask(_) => "ask",
                Reason::Replaceable | Reason::Unselected | Reason::Completion => "needs",
                Reason::Invariant(_) => "invariant",
                Reason::Consistent(_) => "consistent if",
            };
            writeln!(out, "    {kind} {}", self.exprs.show(condition.test))
        })
    }

    fn control(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let (control, schedule) = (&self.ir.control, &self.ir.schedule);
        writeln!(out, "\nstart -> {}", control.start)?;
        for (id, fork) in control.forks.iter() {
            write!(out, "fork f{}: ", id.0)?;
            let parts = fork.parts.iter().map(|&(part, copies)| match copies {
                1 => part.to_string(),
                _ => format!("{copies} x {part}"),
            });
            list(out, parts, " || ")?;
            writeln!(out, ", then {}", fork.then)?;
        }
        for (id, channel) in control.channels.iter() {
            let action = self.ir.action_name(channel.action);
            write!(
                out,
                "channel c{} {}: {} sides",
                id.0,
                action.escape_debug(),
                channel.sides
            )?;
            channel
                .parent
                .iter()
                .try_for_each(|port| write!(out, ", at {port}"))?;
            let mut check = channel.check.iter();
            check.try_for_each(|&test| write!(out, ", then {}", self.exprs.show(test)))?;
            writeln!(out)?;
        }
        for (id, location) in control.locations.iter() {
            let counted = if location.is_counted { ", counted" } else { "" };
            let (process, own) = (location.process.escape_debug(), &schedule.locations[id]);
            let sharing = self.sharing(own.bit, format!("l{}", id.0));
            writeln!(
                out,
                "location l{} in {process}: slot {}{counted}{sharing}",
                id.0, location.slot
            )?;
            if let Some(companion) = location.companion {
                writeln!(out, "    with l{}", companion.0)?;
            }
            for (index, edge) in location.edges.iter().enumerate() {
                let drawn = match edge.port {
                    Some(port) => format!(", at {port}"),
                    None if index < own.cached => String::new(),
                    None => ", by rejection".to_owned(),
                };
                write!(out, "    t{} -> {}{drawn}", edge.transition.0, edge.target)?;
                let bits = schedule.invalidates[edge.transition];
                let owners = self.owners.iter().filter(|&(bit, _)| bits & bit != 0);
                for (place, (_, owner)) in owners.enumerate() {
                    let word = if place == 0 { ", invalidates" } else { "" };
                    write!(out, "{word} {owner}")?;
                }
                writeln!(out)?;
            }
        }
        self.sets(out)
    }

    /// In a large model, a location or set is invalidated together with an earlier one.
    fn sharing(&self, bit: u64, own: String) -> String {
        let owner = self.owners.get(&bit).filter(|&owner| *owner != own);
        owner.map_or_else(String::new, |owner| format!(", invalidated with {owner}"))
    }

    fn sets(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let (control, schedule) = (&self.ir.control, &self.ir.schedule);
        let part = |word: &str, part: Option<Observation>| {
            part.map_or_else(String::new, |part| {
                format!(", {word} {}", self.observed(part))
            })
        };
        for (number, set) in schedule.sets.iter().enumerate() {
            let factor = part("times", set.factor);
            let sharing = self.sharing(set.bit, format!("s{number}"));
            writeln!(
                out,
                "set s{number}: {} members{factor}{sharing}",
                set.members.len()
            )?;
            for (place, member) in set.members.iter().enumerate() {
                let level = set
                    .levels
                    .get(set.levels.partition_point(|level| level.end <= place));
                let edge = schedule.locations[member.location].cached + member.edge;
                writeln!(
                    out,
                    "    t{} at l{}: {}{}{}{}{}",
                    control.locations[member.location].edges[edge].transition.0,
                    member.location.0,
                    member.weight,
                    part("times", member.own),
                    part("while", level.map(|level| level.leading_test)),
                    part("and", level.and_then(|level| level.trailing_test)),
                    part("accepted by", member.chance),
                )?;
            }
        }
        Ok(())
    }

    fn queries(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let ir = self.ir;
        for history in &ir.history {
            let memory = name(&ir.variables[history.variable].name);
            writeln!(
                out,
                "\nin each state, {memory} := {}",
                self.exprs.show(history.update)
            )?;
        }
        for (number, operator) in ir.operators.iter().enumerate() {
            writeln!(
                out,
                "\noperator o{number} {}, branch {}",
                operator.name,
                self.observed(operator.choice)
            )?;
            for (index, branch) in operator.branches.iter().enumerate() {
                match branch {
                    Branch::Value(value) => {
                        writeln!(out, "    {index}: {}", self.observed(*value))?
                    }
                    Branch::Call {
                        operator,
                        arguments,
                        next,
                    } => {
                        write!(
                            out,
                            "    {index}: {}o{operator}(",
                            if *next { "#" } else { "" }
                        )?;
                        list(out, arguments.iter().map(|&one| self.observed(one)), ", ")?;
                        writeln!(out, ")")?;
                    }
                }
            }
        }
        for query in &ir.queries {
            writeln!(
                out,
                "\nquery {}  // {}",
                query.text.escape_debug(),
                query.place
            )?;
            self.monitor(out, &query.monitor)?;
            if let Some([low, high]) = query.bounds {
                self.amount(out, "at least", low)?;
                self.amount(out, "at most", high)?;
            }
            if let Some((_, group)) = query.by {
                writeln!(out, "    group {}", self.observed(group))?;
            }
            if let Some(levels) = query.levels {
                writeln!(out, "    levels {}", self.observed(levels))?;
            }
            if !query.each.is_empty() {
                writeln!(out, "    by each of {} features", query.each.len())?;
            }
            match query.range {
                ValueRange::ZeroOrOne => writeln!(out, "    values 0 or 1")?,
                ValueRange::Bounded { low, high } => {
                    writeln!(out, "    values in [{low}, {high}]")?
                }
                ValueRange::Unbounded => writeln!(out, "    values unbounded")?,
            }
        }
        Ok(())
    }

    fn monitor(&self, out: &mut Formatter<'_>, monitor: &Monitor) -> fmt::Result {
        let (watch, deadline, reading) = match *monitor {
            Monitor::LongRun(reading) => {
                let (word, observation) = match reading {
                    Reading::Value(value) => ("", value),
                    Reading::Total(term) => ("total ", term),
                };
                return writeln!(out, "    average {word}{}", self.observed(observation));
            }
            Monitor::Operator(operator) => return writeln!(out, "    run o{operator}"),
            Monitor::Timed(timed) => return self.timed(out, timed),
            Monitor::Read {
                watch,
                deadline,
                reading,
            } => (watch, deadline, reading),
        };
        match reading {
            Reading::Value(value) => writeln!(out, "    read {}", self.observed(value))?,
            Reading::Total(term) => writeln!(out, "    add up {}", self.observed(term))?,
        }
        if let Some(watch) = watch {
            writeln!(out, "    when {}", self.observed(watch.condition))?;
            watch
                .otherwise
                .iter()
                .try_for_each(|value| writeln!(out, "    otherwise {value}"))?;
        }
        deadline.map_or(Ok(()), |step| self.amount(out, "deadline", step))
    }

    fn timed(&self, out: &mut Formatter<'_>, timed: TimedMonitor) -> fmt::Result {
        match timed.reading {
            TimedReading::Value(value) => self.moments(out, "read", value)?,
            TimedReading::Total(term) => writeln!(out, "    add up {}", self.observed(term))?,
            TimedReading::Integral(term) => writeln!(out, "    integrate {}", self.observed(term))?,
        }
        if let Some(window) = timed.window {
            self.amount(out, "from time", window.start)?;
            let mut broken = window.broken.iter();
            broken.try_for_each(|test| self.moments(out, "unless before", test.holds))?;
        }
        if let Some(watch) = timed.watch {
            self.moments(out, "when", watch.holds)?;
        }
        let mut otherwise = timed.otherwise.iter();
        otherwise.try_for_each(|value| writeln!(out, "    otherwise {value}"))?;
        timed
            .deadline
            .map_or(Ok(()), |time| self.amount(out, "until time", time))
    }

    fn moments(&self, out: &mut Formatter<'_>, label: &str, moments: Moments) -> fmt::Result {
        write!(out, "    {label} {}", self.observed(moments.on_entry))?;
        if moments.in_stay != moments.on_entry {
            write!(out, ", in a stay {}", self.observed(moments.in_stay))?;
        }
        writeln!(out)
    }

    fn amount(&self, out: &mut Formatter<'_>, label: &str, amount: Amount) -> fmt::Result {
        match amount {
            Amount::Constant(value) => writeln!(out, "    {label} {value}"),
            Amount::Observed(value) => writeln!(out, "    {label} {}", self.observed(value)),
        }
    }

    fn observed(&self, observation: Observation) -> impl Display {
        self.exprs
            .show(self.ir.observations[observation.0 as usize])
    }
}

impl Display for Target {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Target::Location(location) => write!(out, "l{}", location.0),
            Target::Fork(fork) => write!(out, "fork f{}", fork.0),
            Target::Join(fork) => write!(out, "join f{}", fork.0),
            Target::End => out.write_str("end"),
        }
    }
}

impl Display for Port {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "port {} of c{}", self.side, self.channel.0)
    }
}
