//! The columns, the code and the moves of a model in lanes.

use std::collections::BTreeMap;

use pflan_kernel::lanes::Operation;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::obstacle::Obstacle;
use crate::ids::{ColumnId, ExprId, ForkId, IdVec, LocationId, TransitionId, ValueId, VariableId};
use crate::query::Observation;

/// No value is further from 0, so a bound beyond all of them still fits.
pub const LARGEST_VALUE: i16 = i16::MAX - 1;

/// This leaves room to add two variables.
pub const LARGEST_VARIABLE: i16 = LARGEST_VALUE / 2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Lanes {
    Possible(Box<Program>),
    Impossible(Obstacle),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Program {
    pub columns: IdVec<ColumnId, Column>,
    /// An operand comes before its uses.
    pub nodes: IdVec<ValueId, Node>,
    pub commands: Vec<Command>,
    /// In the order of their commands.
    pub terms: Vec<Term>,
    pub occupancy: IdVec<LocationId, Occupancy>,
    /// The most parts at all counted locations together.
    pub counted_parts: i16,
    /// The values that must not wrap.
    pub exact: Vec<ValueId>,
    /// What one step may add to a counter or a total.
    pub increments: Vec<ValueId>,
    /// True where a variable is beyond its limit, or a move may fault. The run then leaves its lane.
    pub trouble: Option<ValueId>,

    /// Draws a command and takes it, or leaves the lane as it is and asks for attention.
    pub step: Stores,
    /// Takes the command in [`Program::CHOICE`], or past the last one waits in a deadlock.
    pub take: Stores,
    /// Sets only the hits of the watches, and the attention for trouble.
    pub look: Stores,
    pub watches: Vec<Watch>,
    /// For each observation that a query reads.
    pub readings: BTreeMap<(Observation, Summation), Reading>,
    /// Present if a query reads `deadlock`.
    pub deadlock: Option<ValueId>,
    /// The variables that a query may read, each with how to get it.
    pub variables: Vec<(VariableId, Reading)>,
    pub last_action: Option<ColumnId>,
    /// Whether a step in a deadlock changes any column.
    pub waiting_has_effect: bool,
    /// Present in continuous time, if a query needs the clock.
    pub clock: Option<ClockColumns>,
}

/// What the host's clocks and the step tell each other.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ClockColumns {
    pub too_slow: ColumnId,
    pub total_weight: ColumnId,
    pub integrands: Vec<ColumnId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Summation {
    None,
    Total,
    Integral,
}

/// New values for columns. All are worked out before any is written.
pub type Stores = Vec<(ColumnId, ValueId)>;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Column {
    pub role: Role,
    pub initial: i16,
    /// The least and the greatest value of a part of the state.
    pub low: i16,
    pub high: i16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Role {
    /// The halves of the step's 32 random bits.
    DrawHigh,
    DrawLow,
    /// A mask: the lane has a run.
    Alive,
    /// 0, [`Program::UNMOVED`], [`Program::IN_TROUBLE`], [`Program::WEIGHTLESS`], or one more than
    /// the number of a command that was taken and changes the features.
    Attention,
    Choice,
    Variable(VariableId),
    /// What was added to a variable since the host last emptied this column. Only queries read it.
    Counter(VariableId),
    /// The same, for the sum of an observation.
    Total(Observation),
    /// The same, for its integral in a model that counts steps.
    Integral(Observation),
    /// In continuous time, the value in the state that the last step began in.
    Integrand(Observation),
    /// With a total weight up to this, the stay may pass a deadline, so the lane is not moved.
    TooSlow,
    /// The weights that the last step drew among, or 0 if it did not move.
    TotalWeight,
    /// The location of a sequential part, or -1.
    Slot(usize),
    Parts(LocationId),
    /// The parts that a join still waits for.
    Pending(ForkId),
    LastAction,
    /// A mask: the state was entered by a step.
    HasMoved,
    /// Masks: the watch has not held yet, and it holds now for the first time.
    Open(Observation),
    Hit(Observation),
    Cached(ExprId, Encoding),
    /// A coefficient of rates, scaled and rounded down.
    Weight(ExprId),
    /// At least what all weights together have lost in rounding.
    Escape,
    /// How far from 0 a variable with no proved bounds may go.
    Limit(ColumnId),
    /// It was made for a translation that was given up.
    Unused,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Encoding {
    Mask,
    /// A configuration in which it is no small whole number does not fit.
    Whole,
    /// It is only compared with, so beyond 16 bits it is clamped.
    Bound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Node {
    Constant(i16),
    Load(ColumnId),
    Binary(
        #[serde(
            serialize_with = "write_operation",
            deserialize_with = "read_operation"
        )]
        Operation,
        ValueId,
        ValueId,
    ),
    Select(ValueId, ValueId, ValueId),
}

/// One edge, several that differ only in their coefficients and the features that they change, or
/// one combination of a joint action.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Command {
    pub location: LocationId,
    pub members: Vec<Member>,
    /// The further sides of a joint move.
    pub partners: Vec<Member>,
    pub changes_features: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Member {
    /// Where the kernel keeps it, and its number there.
    pub location: LocationId,
    pub edge: u32,
    pub transition: TransitionId,
    /// The members of a command are chosen in proportion to this.
    pub share: ExprId,
}

/// A command's rate is the sum, over its terms, of the coefficient times the multiplicity.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Term {
    pub command: usize,
    /// It depends only on the configuration.
    pub coefficient: ExprId,
    /// Such a term has no weight. Where one applies, the lane is stepped alone.
    pub is_immediate: bool,
    pub weight: ColumnId,
    /// 0 where the guard fails.
    pub multiplicity: ValueId,
    /// Its range bounds the multiplicity for one part.
    pub factor: ValueId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Occupancy {
    /// One part at most, at one of the locations of this slot.
    Single(usize),
    Counted,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Watch {
    pub condition: Observation,
    pub open: ColumnId,
    pub hit: ColumnId,
}

/// How a query gets a value from a lane.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Reading {
    /// With all that the host has taken from `counter`, if there is one.
    Lane {
        value: ValueId,
        counter: Option<ColumnId>,
    },
    Configuration(ExprId),
    Steps,
    Time,
    /// Of the integrand at this place in [`ClockColumns::integrands`].
    Integral(usize),
    /// The interpreter evaluates it.
    Scalar(ExprId),
}

impl Default for Lanes {
    fn default() -> Self {
        Lanes::Impossible(Obstacle::default())
    }
}

impl Program {
    /// Every program begins with these columns.
    pub const DRAW_HIGH: ColumnId = ColumnId(0);
    pub const DRAW_LOW: ColumnId = ColumnId(1);
    pub const ALIVE: ColumnId = ColumnId(2);
    pub const ATTENTION: ColumnId = ColumnId(3);
    pub const CHOICE: ColumnId = ColumnId(4);
    pub const ESCAPE: ColumnId = ColumnId(5);

    /// A watch holds, or the draw fell on no command's weight.
    pub const UNMOVED: i16 = -1;
    pub const IN_TROUBLE: i16 = -2;
    /// It is unmoved, and no enabled command has a weight.
    pub const WEIGHTLESS: i16 = -3;

    /// A block has a register for each column and each constant. Code may use those after them.
    pub fn first_temporary(&self) -> usize {
        let constants = self.nodes.values();
        let constants = constants.filter(|node| matches!(node, Node::Constant(_)));
        self.columns.len() + constants.count()
    }

    /// The values that `roots` need. Each comes as late as it can, just before its first use, so
    /// that few must be kept at a time.
    pub fn needed_by(&self, roots: impl IntoIterator<Item = ValueId>) -> Vec<ValueId> {
        let (mut needed, mut seen) = (Vec::new(), rustc_hash::FxHashSet::default());
        for root in roots {
            let mut path = Vec::from_iter(seen.insert(root).then_some(root));
            while let Some(&value) = path.last() {
                match self.nodes[value].operands().find(|&one| seen.insert(one)) {
                    Some(operand) => path.push(operand),
                    None => needed.extend(path.pop()),
                }
            }
        }
        needed
    }
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = ValueId> {
        let operands = match self {
            Node::Constant(_) | Node::Load(_) => [None; 3],
            Node::Binary(_, left, right) => [Some(left), Some(right), None],
            Node::Select(mask, then, otherwise) => [mask, then, otherwise].map(Some),
        };
        operands.into_iter().flatten()
    }
}

// The kernel has no dependencies, so it cannot derive these.
fn write_operation<S: Serializer>(operation: &Operation, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_u8(*operation as u8)
}

fn read_operation<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Operation, D::Error> {
    let operation = Operation::ALL.get(usize::from(u8::deserialize(deserializer)?));
    operation
        .copied()
        .ok_or_else(|| serde::de::Error::custom("no such operation"))
}
