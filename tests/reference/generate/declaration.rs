//! Features, variables, `let`s and the store.

use super::expression::Place;
use super::{LENGTH, Shape, Writer};

const DECIMALS: [&str; 7] = ["0.1", "0.2", "0.3", "0.7", "1", "1.1", "-0.1"];

impl Writer {
    pub(super) fn declarations(&mut self) -> String {
        let mut lines = vec![
            format!("const N = {LENGTH};"),
            format!("param RATE = {};", self.pick(&["0.5", "2", "3.25"])),
            format!(
                "feature sensor[2] {{ cost = {}, power = 1 }};",
                self.pick(&DECIMALS)
            ),
        ];
        self.features = vec!["sensor[0]", "sensor[1]"];
        if self.percent(50) {
            lines.push(self.tree());
        }
        for name in self.pick_some(&["tea", "pre-conf", "\"USB 2.0\""], 3) {
            let (cost, power) = (self.pick(&DECIMALS), self.below(4));
            lines.push(format!(
                "feature {name} {{ cost = {cost}, power = {power} }};"
            ));
            self.features.push(name);
        }
        if self.shape == Shape::ManyFeatures {
            lines.push(format!(
                "feature spare[{}] {{ slots = 1 }};",
                18 + self.below(6)
            ));
            lines
                .push("attribute [spare[1], spare[4], spare[9]] { power = 2, cost = 0.2 };".into());
            lines.push(format!("store {{ slots <= {}; }}", 1 + self.below(2)));
        }
        if self.percent(40) {
            lines.push(format!(
                "attribute {} {{ cost = {} }};",
                self.feature_set(),
                self.pick(&DECIMALS)
            ));
        }

        self.counters = self.pick_some(&["x", "y", "floor"], 3);
        for name in self.counters.clone() {
            lines.push(format!("var {name} = {};", self.below(3)));
        }
        lines.push(format!("var lit[N] = {};", self.below(2)));
        let levels = match self.has_fractions {
            true => ["0", "0.5", "-1.5"],
            false => ["0", "1", "-1"],
        };
        lines.push(format!("var level = {};", self.pick(&levels)));

        lines.push(format!("let load = {};", self.whole(Place::Constraint, 2)));
        lines.push(format!(
            "let wanted(i) = lit[i] > 0 or {};",
            self.test(Place::Constraint, 1)
        ));
        lines.push(format!(
            "let fits(g) = has(g) or {};",
            self.proposition(Place::Constraint, 1)
        ));
        self.has_lets = true;
        lines.join("\n") + "\n"
    }

    fn tree(&mut self) -> String {
        let kinds = [
            "mandatory",
            "optional",
            "optional",
            "or",
            "alternative",
            "[1..2]",
            "[0..1]",
            "[1..*]",
        ];
        let groups = self.pick(&[
            [("Bike", "Wheels, Light"), ("Wheels", "Summer")],
            [("Bike", "Wheels"), ("Wheels", "Summer, Light")],
            [("Bike", "Wheels, Summer, Light"), ("", "")],
        ]);
        let mut text = String::from("tree {");
        for (parent, children) in groups.into_iter().filter(|(parent, _)| !parent.is_empty()) {
            text += &format!(" {parent} {} [{children}];", self.pick(&kinds));
            self.parents.push(parent);
        }
        self.features.extend(["Bike", "Wheels", "Summer", "Light"]);
        text + &format!(
            " }}\nattribute under(Bike) {{ cost = {}, power = 1 }};",
            self.pick(&DECIMALS)
        )
    }

    pub(super) fn store(&mut self) -> String {
        let count = self.below(7);
        let constraints = self.repeat(count, |writer| format!("    {};\n", writer.constraint()));
        format!("store {{\n{}}}\n", constraints.concat())
    }

    fn constraint(&mut self) -> String {
        let place = Place::Constraint;
        match self.below(12) {
            0 => format!("has({})", self.feature()),
            1 => format!("has({}) and ({})", self.feature(), self.relation()),
            2 | 3 => self.relation(),
            4 => format!(
                "cost <= {}",
                self.pick(&["0.3", "0.6", "0.9", "1.2", "2.1"])
            ),
            5 => format!("has({}) -> {}", self.feature(), self.context()),
            6 => format!("{} -> {}", self.test(place, 1), self.proposition(place, 1)),
            7 => format!(
                "{} or {}",
                self.proposition(place, 1),
                self.proposition(place, 2)
            ),
            8 => format!(
                "not ({} and {})",
                self.logical_atom(),
                self.proposition(place, 1)
            ),
            _ => format!(
                "do({}) -> {}",
                self.known_action(),
                self.proposition(place, 1)
            ),
        }
    }

    fn relation(&mut self) -> String {
        let relation = self.pick(&["requires", "requires", "xor", "excludes"]);
        format!("{} {relation} {}", self.feature(), self.feature())
    }
}
