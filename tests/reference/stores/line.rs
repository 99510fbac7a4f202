//! Random product lines, as text and as a brute-force search through all their products.
//!
//! They have more features than the reference can hold, so that some answers are too wide for a
//! truth table.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

pub const FEATURES: u32 = 13;
const CONTEXTS: u32 = 2;

/// Feature `i` is bit `i`. In a product the contexts follow.
pub type Set = u32;

pub enum Formula {
    Has(u32),
    In(u32),
    Installed(u32),
    Not(Box<Formula>),
    Binary(&'static str, Box<[Formula; 2]>),
}

impl Formula {
    fn draw(random: &mut Random, depth: u32, tests_state: bool) -> Self {
        if depth > 0 {
            let operator = ["or", "or", "->", "->", "<->", "and"][random.random_range(0..6)];
            let sides = [depth - 1, random.random_range(0..depth)];
            let sides = sides.map(|depth| Formula::draw(random, depth, tests_state));
            return Formula::Binary(operator, sides.into());
        }
        let feature = random.random_range(0..FEATURES);
        let atom = match random.random_range(0..8) {
            0 => Formula::In(random.random_range(0..CONTEXTS)),
            1 if tests_state => Formula::Installed(feature),
            _ => Formula::Has(feature),
        };
        match random.random_bool(0.4) {
            true => Formula::Not(atom.into()),
            false => atom,
        }
    }

    fn holds(&self, product: Set, installed: Set) -> bool {
        match self {
            Formula::Has(feature) => product >> feature & 1 == 1,
            Formula::In(context) => product >> (FEATURES + context) & 1 == 1,
            Formula::Installed(feature) => installed >> feature & 1 == 1,
            Formula::Not(inner) => !inner.holds(product, installed),
            Formula::Binary(operator, sides) => {
                let [left, right] = [0, 1].map(|side| sides[side].holds(product, installed));
                match *operator {
                    "and" => left && right,
                    "or" => left || right,
                    "->" => !left || right,
                    _ => left == right,
                }
            }
        }
    }

    fn tests_state(&self) -> bool {
        match self {
            Formula::Has(_) | Formula::In(_) => false,
            Formula::Installed(_) => true,
            Formula::Not(inner) => inner.tests_state(),
            Formula::Binary(_, sides) => sides.iter().any(Formula::tests_state),
        }
    }

    pub fn text(&self) -> String {
        match self {
            Formula::Has(feature) => format!("has(f{feature})"),
            Formula::In(context) => format!("in(c{context})"),
            Formula::Installed(feature) => format!("installed(f{feature})"),
            Formula::Not(inner) => format!("not {}", inner.text()),
            Formula::Binary(operator, sides) => {
                format!("({} {operator} {})", sides[0].text(), sides[1].text())
            }
        }
    }
}

/// A product with `parent` has from `least` to `most` of the children, and any other has none.
struct Group {
    parent: u32,
    children: std::ops::Range<u32>,
    least: u32,
    most: u32,
}

impl Group {
    fn holds(&self, product: Set) -> bool {
        let children = self.children.clone();
        let chosen = children.map(|child| product >> child & 1).sum();
        match product >> self.parent & 1 {
            0 => chosen == 0,
            _ => (self.least..=self.most).contains(&chosen),
        }
    }

    fn text(&self) -> String {
        let size = self.children.len() as u32;
        let kind = match (self.least, self.most) {
            (least, _) if least == size => "mandatory".to_owned(),
            (0, most) if most == size => "optional".to_owned(),
            (1, most) if most == size => "or".to_owned(),
            (1, 1) => "alternative".to_owned(),
            (least, most) => format!("[{least}..{most}]"),
        };
        let children = Vec::from_iter(self.children.clone().map(|child| format!("f{child}")));
        format!("f{} {kind} [{}];", self.parent, children.join(", "))
    }
}

pub struct Line {
    groups: Vec<Group>,
    constraints: Vec<Formula>,
    /// The products of the tree and of the constraints that do not test the state.
    candidates: Vec<Set>,
    /// Propositions to ask the store about.
    pub claims: Vec<Formula>,
    /// The order in which to try the features.
    pub order: Vec<u32>,
}

impl Line {
    /// A line with some choice left. Every third one has a single wide group.
    pub fn random(seed: u64, tests_state: bool) -> Self {
        let mut random = Random::seed_from_u64(seed);
        loop {
            let line = Line::draw(&mut random, seed.is_multiple_of(3), tests_state);
            if line.products(0).count() >= 40 {
                return line;
            }
        }
    }

    fn draw(random: &mut Random, is_wide: bool, tests_state: bool) -> Self {
        let groups = match is_wide {
            true => vec![Group {
                parent: 0,
                children: 1..FEATURES,
                least: random.random_range(0..3),
                most: random.random_range(2..5),
            }],
            false => small_groups(random),
        };
        // A constraint that is an atom, or joins atoms with `and`, could be a fact.
        let drawn = std::iter::repeat_with(|| {
            let depth = random.random_range(1..3);
            Formula::draw(random, depth, tests_state)
        });
        let drawn = drawn.filter(|formula| !matches!(formula, Formula::Binary("and", _)));
        let constraints: Vec<_> = drawn.take(3).collect();
        let is_candidate = |&product: &Set| {
            let mut fixed = constraints.iter().filter(|one| !one.tests_state());
            product & 1 == 1
                && groups.iter().all(|group| group.holds(product))
                && fixed.all(|one| one.holds(product, 0))
        };
        let candidates = Vec::from_iter((0..1 << (FEATURES + CONTEXTS)).filter(is_candidate));

        let has = (0..FEATURES).map(Formula::Has);
        let lacks = has.clone().map(|has| Formula::Not(has.into()));
        let others = (0..10).map(|index| Formula::draw(random, index % 3, true));
        let claims = has.chain(lacks).chain(others).collect();
        let mut order = Vec::from_iter(0..FEATURES);
        order.shuffle(random);
        Line {
            groups,
            constraints,
            candidates,
            claims,
            order,
        }
    }

    /// The solutions of the store of a state.
    pub fn products(&self, installed: Set) -> impl Iterator<Item = Set> {
        self.candidates.iter().copied().filter(move |&product| {
            let mut constraints = self.constraints.iter();
            product & installed == installed && constraints.all(|one| one.holds(product, installed))
        })
    }

    pub fn is_consistent(&self, installed: Set) -> bool {
        self.products(installed).next().is_some()
    }

    pub fn entails(&self, installed: Set, claim: &Formula) -> bool {
        let mut products = self.products(installed);
        products.all(|product| claim.holds(product, installed))
    }

    pub fn text(&self) -> String {
        let groups = Vec::from_iter(self.groups.iter().map(Group::text)).join("\n    ");
        let constraints =
            Vec::from_iter(self.constraints.iter().map(Formula::text)).join(";\n    ");
        format!("tree {{\n    {groups}\n}}\nstore {{\n    {constraints};\n}}\n")
    }
}

fn small_groups(random: &mut Random) -> Vec<Group> {
    let mut groups = Vec::new();
    let mut first = 1;
    while first < FEATURES {
        let size = random.random_range(1..5).min(FEATURES - first);
        let bounds = [
            (size, size),
            (0, size),
            (1, size),
            (1, 1),
            (0, size.div_ceil(2)),
        ];
        let (least, most) = bounds[random.random_range(0..bounds.len())];
        groups.push(Group {
            parent: random.random_range(0..first),
            children: first..first + size,
            least,
            most,
        });
        first += size;
    }
    groups
}
