//! The module's commands.
//!
//! PRISM chooses uniformly among the commands that are enabled, so all the moves that compete in
//! a state must be updates of one command.

use std::collections::BTreeMap;

use super::control::{Change, Encoding, Outcome, Place, Preset, Role, Step};
use super::effects::Effect;
use super::expression::Printer;
use super::names::comment;
use super::text::{Text, Type};
use crate::ids::{PrefixId, VariableId};
use crate::monitor::Interval;

pub struct Commands<'a> {
    encoding: &'a Encoding,
    effects: &'a BTreeMap<Step, Effect>,
    is_continuous: bool,
    registers: Vec<String>,
    /// The sum of the enabled rates that compete at each preset.
    totals: Vec<Text>,
    /// The sum of all enabled rates.
    pub total: Text,
}

/// What one move adds to a tally.
pub struct Addition<'a> {
    preset: &'a Preset,
    weight: &'a Text,
    pub amount: &'a Text,
    pub constant: Option<f64>,
}

impl<'a> Commands<'a> {
    pub fn new(
        encoding: &'a Encoding,
        effects: &'a BTreeMap<Step, Effect>,
        is_continuous: bool,
        printer: &mut Printer<'_>,
    ) -> Self {
        let registers = encoding.registers.iter().map(|register| {
            printer.identifiers.fresh(match register.role {
                Role::Location => "point",
                Role::Parts => "parts",
                Role::Unfinished => "unfinished",
            })
        });
        let mut commands = Commands {
            encoding,
            effects,
            is_continuous,
            registers: registers.collect(),
            totals: Vec::new(),
            total: Text::literal(0.0),
        };
        let mut terms = Vec::new();
        for preset in &encoding.presets {
            let sum = printer.define("rates", commands.rates_at(preset));
            terms.push(commands.if_occupied(preset, sum.clone()));
            commands.totals.push(commands.for_all_parts(preset, sum));
        }
        commands.total = printer.define("all_rates", Text::sum(terms));
        if !encoding.is_sequential {
            commands.totals.fill(commands.total.clone());
        }
        commands
    }

    /// For each tally, what the moves add to it.
    pub fn additions(&self) -> BTreeMap<VariableId, Vec<Addition<'a>>> {
        let mut additions = BTreeMap::<_, Vec<_>>::new();
        for preset in &self.encoding.presets {
            let moves = preset.moves.iter();
            for effect in moves.filter_map(|(step, _)| self.effects.get(step)) {
                for (variable, amount, constant) in &effect.tallies {
                    additions.entry(*variable).or_default().push(Addition {
                        preset,
                        weight: &effect.weight,
                        amount,
                        constant: *constant,
                    });
                }
            }
        }
        additions
    }

    /// The expected value of `amount` over the next step or unit of time, in a state that is no deadlock.
    pub fn expectation(
        &self,
        additions: &[Addition<'_>],
        amount: impl Fn(&Addition<'_>) -> Option<Text>,
    ) -> Option<Text> {
        let weighed = |addition: &Addition<'_>| {
            let product = addition.weight.clone().times(&amount(addition)?);
            Some(self.if_occupied(addition.preset, product))
        };
        let terms: Vec<_> = additions.iter().filter_map(weighed).collect();
        (!terms.is_empty()).then(|| {
            let mut sides = vec![Text::sum(terms)];
            sides.extend((!self.is_continuous).then(|| self.total.clone()));
            Text::joined(sides, " / ", Type::Double)
        })
    }

    pub fn declarations(&self) -> impl Iterator<Item = String> {
        let registers = self.encoding.registers.iter().zip(&self.registers);
        registers
            .map(|(one, name)| format!("{name} : [0..{}] init {};", one.most.max(1), one.initial))
    }

    /// `describe` gives the comment for a prefix.
    pub fn lines(&self, describe: impl Fn(PrefixId) -> String) -> Vec<String> {
        let mut commands = Vec::<(String, Vec<(String, PrefixId)>)>::new();
        for (preset, total) in self.encoding.presets.iter().zip(&self.totals) {
            if self.encoding.is_sequential {
                commands.push((format!("{} & {total}>0", self.occupied(preset)), Vec::new()));
            } else if commands.is_empty() {
                commands.push((format!("{total}>0"), Vec::new()));
            }
            let last = commands.len() - 1;
            commands[last].1.extend(self.updates(preset, total));
        }

        let mut lines = Vec::new();
        for (guard, updates) in commands.iter().filter(|(_, updates)| !updates.is_empty()) {
            lines.push(format!("[] {guard} ->"));
            for (index, (update, prefix)) in updates.iter().enumerate() {
                let end = if index + 1 < updates.len() { " +" } else { ";" };
                lines.push(format!(
                    "    {update}{end} // {}",
                    comment(&describe(*prefix))
                ));
            }
        }
        lines.push(format!("[] {}<=0 -> true;", self.total));
        lines
    }

    fn updates(&self, preset: &Preset, total: &Text) -> Vec<(String, PrefixId)> {
        let mut updates = Vec::new();
        for (step, outcomes) in &preset.moves {
            let Some(effect) = self.effects.get(step) else {
                continue;
            };
            for outcome in outcomes {
                let weight = self.for_all_parts(preset, effect.weight.clone());
                let mut share = match self.is_continuous {
                    true => weight,
                    false => Text::compound(format!("{weight}/{total}"), Type::Double),
                };
                let mut tests =
                    Vec::from_iter((!self.encoding.is_sequential).then(|| self.occupied(preset)));
                tests.extend(outcome.joins.iter().map(|arrival| {
                    let relation = if arrival.is_last { "<=" } else { ">" };
                    format!(
                        "{}{relation}{}",
                        self.registers[arrival.register], arrival.parts
                    )
                }));
                if !tests.is_empty() {
                    share = share.if_else_zero(&format!("({})", tests.join(" & ")));
                }
                let assignments = self.assignments(outcome, effect);
                updates.push((format!("{share} : {assignments}"), step.prefixes[0]));
            }
        }
        updates
    }

    fn assignments(&self, outcome: &Outcome, effect: &Effect) -> String {
        let control = outcome.changes.iter().filter_map(|(&register, &change)| {
            let (name, most) = (
                &self.registers[register],
                self.encoding.registers[register].most,
            );
            Some(match change {
                Change::Set(value) => format!("({name}'={value})"),
                Change::Add(0) => return None,
                Change::Add(fewer @ ..0) => format!("({name}'={name}{fewer})"),
                Change::Add(more) => format!("({name}'=min({most}, {name}+{more}))"),
            })
        });
        let all: Vec<_> = control.chain(effect.assignments.iter().cloned()).collect();
        match all[..] {
            [] => "true".to_owned(),
            _ => all.join(" & "),
        }
    }

    fn rates_at(&self, preset: &Preset) -> Text {
        let moves = preset.moves.iter();
        let effects = moves.filter_map(|(step, _)| self.effects.get(step));
        Text::sum(effects.map(|effect| effect.weight.clone()).collect())
    }

    fn occupied(&self, preset: &Preset) -> String {
        let tests = preset
            .places
            .iter()
            .map(|&Place { register, value }| match value {
                Some(value) => format!("{}={value}", self.registers[register]),
                None => format!("{}>0", self.registers[register]),
            });
        tests.collect::<Vec<_>>().join(" & ")
    }

    fn for_all_parts(&self, preset: &Preset, each: Text) -> Text {
        let counted = preset.places.iter().filter(|place| place.value.is_none());
        counted.fold(each, |product, place| {
            let most = self.encoding.registers[place.register].most;
            let parts = Text::atom(&self.registers[place.register], Type::Int);
            parts
                .within(Interval::new(0.0, most as f64, true))
                .times(&product)
        })
    }

    fn if_occupied(&self, preset: &Preset, each: Text) -> Text {
        let all = self.for_all_parts(preset, each);
        match preset.places.len() {
            1 => all.if_else_zero(&self.occupied(preset)),
            _ => all.if_else_zero(&format!("({})", self.occupied(preset))),
        }
    }
}
