//! Expressions. What is compared is exact in floating point, so no answer hangs on rounding.

use super::{Shape, Writer};

/// Where an expression stands. Each place allows all that the ones before it do.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Place {
    Constraint,
    /// Adds `entails`.
    Guard,
    /// A rate or an update. Adds logical atoms as numbers.
    Step,
    /// Adds `steps`, `deadlock` and `do`.
    Query,
}

const COMPARISONS: [&str; 6] = ["<", "<=", ">", ">=", "==", "!="];

impl Writer {
    pub(super) fn feature(&mut self) -> String {
        if !self.bound_features.is_empty() && self.percent(60) {
            self.pick(&self.bound_features.clone())
        } else if !self.bound_numbers.is_empty() && self.percent(25) {
            format!("sensor[{} % 2]", self.known_number())
        } else {
            self.pick(&self.features.clone()).into()
        }
    }

    pub(super) fn context(&mut self) -> String {
        format!("in({})", self.pick(&["Europe", "Canada"]))
    }

    pub(super) fn logical_atom(&mut self) -> String {
        if self.percent(25) {
            self.context()
        } else {
            format!("has({})", self.feature())
        }
    }

    pub(super) fn known_action(&mut self) -> String {
        if self.actions.is_empty() || self.percent(10) {
            return format!("install({})", self.feature());
        }
        self.pick(&self.actions.clone())
    }

    /// A whole number from 0 up that is known at compile time.
    pub(super) fn known_number(&mut self) -> String {
        if self.bound_numbers.is_empty() || self.percent(20) {
            return self.below(4).to_string();
        }
        let name = self.pick(&self.bound_numbers.clone());
        if self.percent(25) {
            format!("({name} + 1)")
        } else {
            name
        }
    }

    pub(super) fn feature_set(&mut self) -> String {
        let everything = match self.shape {
            Shape::ManyFeatures => "features except spare",
            _ => "features",
        };
        match self.below(6) {
            0 => everything.into(),
            1 => "sensor".into(),
            2 => format!(
                "{everything} except [{}]",
                self.pick(&self.features.clone())
            ),
            3 if !self.parents.is_empty() => format!("under({})", self.pick(&self.parents.clone())),
            _ => format!("[{}]", self.pick_some(&self.features.clone(), 4).join(", ")),
        }
    }

    /// `name in SET { body }`, over features or over a short range.
    pub(super) fn over_set(&mut self, body: impl FnOnce(&mut Self) -> String) -> String {
        if self.percent(50) {
            let range = self.pick(&["0..N", "0..N", "0..2", "1..4", "0..4 except [1]", "[0, 2]"]);
            return self.over_numbers(range, body);
        }
        let (name, set) = (self.fresh_name("f"), self.feature_set());
        self.bound_features.push(name.clone());
        let body = body(self);
        self.bound_features.pop();
        format!("{name} in {set} {{ {body} }}")
    }

    pub(super) fn over_numbers(
        &mut self,
        set: &str,
        body: impl FnOnce(&mut Self) -> String,
    ) -> String {
        let name = self.fresh_name("i");
        self.bound_numbers.push(name.clone());
        let body = body(self);
        self.bound_numbers.pop();
        format!("{name} in {set} {{ {body} }}")
    }

    pub(super) fn counter(&mut self) -> &'static str {
        self.pick(&self.counters.clone())
    }

    pub(super) fn index(&mut self, place: Place) -> String {
        match self.below(3) {
            0 => format!("{} % N", self.whole(place, 1)),
            1 => format!("{} % N", self.counter()),
            _ => format!("{} % N", self.known_number()),
        }
    }

    /// A small whole number, perhaps negative.
    pub(super) fn whole(&mut self, place: Place, depth: u32) -> String {
        let Some(depth) = depth.checked_sub(1) else {
            return match self.below(10) {
                0..=2 => self.known_number(),
                3 => "power".into(),
                4 => format!("lit[{} % N]", self.known_number()),
                5 if self.has_lets => "load".into(),
                6 if place == Place::Query => "steps".into(),
                _ => self.counter().into(),
            };
        };
        let (a, b) = (self.whole(place, depth), self.whole(place, 0));
        match self.below(14) {
            0 | 1 => format!("({a} + {b})"),
            2 => format!("({b} - {a})"),
            3 => format!("({a} * {b})"),
            4 => format!("(-{a} % {})", self.pick(&["2", "3", "-3"])),
            5 => format!("{}({a}, {b})", self.pick(&["min", "max"])),
            6 => format!("abs({a} - 2)"),
            7 => format!("{}({a} / 2 + level)", self.pick(&["floor", "ceil"])),
            8 => format!("if {} then {a} else {b} fi", self.test(place, depth)),
            9 => format!("sum {}", self.over_set(|writer| writer.test(place, depth))),
            10 => format!("lit[{a} % N]"),
            11 => format!("(power({}) * {})", self.feature(), self.test(place, depth)),
            _ => a,
        }
    }

    /// A truth value that may stand in arithmetic.
    pub(super) fn test(&mut self, place: Place, depth: u32) -> String {
        let comparison = self.pick(&COMPARISONS);
        match self.below(16) {
            0..=2 => format!("installed({})", self.feature()),
            3 => format!("(not installed({}))", self.feature()),
            4 => format!(
                "(cost {comparison} {})",
                self.pick(&["0.1", "0.3", "0.6", "1"])
            ),
            5 => format!("(level {comparison} {})", self.pick(&["0", "0.5", "-1"])),
            6 if self.has_lets => format!("wanted({} % N)", self.known_number()),
            7 if place >= Place::Guard => {
                format!("entails({})", self.proposition(Place::Constraint, depth))
            }
            8 | 9 if place >= Place::Step => self.logical_atom(),
            10 | 11 if place == Place::Query => format!("do({})", self.known_action()),
            12 if place == Place::Query => "deadlock".into(),
            // The index is out of range unless `and` stops early.
            13 => format!("({0} < N and lit[{0}] {comparison} 1)", self.counter()),
            _ => format!(
                "({} {comparison} {})",
                self.whole(place, depth),
                self.whole(place, 0)
            ),
        }
    }

    /// Logical atoms and tests on the state, joined by connectives.
    pub(super) fn proposition(&mut self, place: Place, depth: u32) -> String {
        let Some(depth) = depth.checked_sub(1) else {
            return match self.below(10) {
                0..=2 => self.logical_atom(),
                3 if self.has_lets => format!("fits({})", self.feature()),
                _ => self.test(place, 0),
            };
        };
        match self.below(10) {
            0 => format!("(not {})", self.proposition(place, depth)),
            1..=5 => {
                let connective = self.pick(&["and", "or", "or", "->", "<->"]);
                format!(
                    "({} {connective} {})",
                    self.proposition(place, depth),
                    self.proposition(place, depth)
                )
            }
            6 => {
                let quantifier = self.pick(&["all", "any"]);
                format!(
                    "{quantifier} {}",
                    self.over_set(|writer| writer.proposition(place, depth))
                )
            }
            7 => self.test(place, depth + 1),
            _ => self.proposition(place, 0),
        }
    }

    /// A number from 0 up.
    pub(super) fn rate(&mut self) -> String {
        let place = Place::Step;
        match self.below(18) {
            0 => "RATE".into(),
            1 => format!("RATE * {} + 0.5", self.counter()),
            2 => format!("abs({})", self.whole(place, 1)),
            3 => format!(
                "if {} then 4 else {} fi",
                self.proposition(place, 1),
                self.below(2)
            ),
            4 => format!("1 + 3 * {}", self.test(place, 1)),
            5 => format!("1 / (1 + abs(cost)) + power({})", self.feature()),
            6 => format!("pow(0.5, {})", self.counter()),
            7 => self.known_number(),
            _ => self.pick(&["1", "1", "2", "3", "5", "0.3"]).into(),
        }
    }
}
