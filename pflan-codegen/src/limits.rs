//! How large a model may be. Each limit lies far above real use, and keeps a refusal quick.

/// Elements of one range or set, features of a model, and copies of one component.
pub const ELEMENTS: usize = 1_000_000;

/// Variables, counting each element of an array.
pub const VARIABLES: usize = 100_000;

/// Pieces of expressions and processes that are visited while loops and calls are expanded.
pub const EXPANSION: usize = 10_000_000;

/// Distinct pieces of expressions, counting each operand.
pub const EXPRESSION_PIECES: usize = 12_000_000;

/// Operators inside one another in an expanded expression. A chain of one operator counts once.
pub const EXPRESSION_DEPTH: u32 = 1_000;

/// Processes, counting each list of arguments as one.
pub const PROCESSES: usize = 200_000;

/// Moves of all control points together.
pub const EDGES: usize = 1_000_000;

/// Points of all queries together.
pub const QUERIES: usize = 200_000;

/// The stack on which the compiler runs. Only the part that is used takes memory.
pub const STACK_BYTES: usize = 512 << 20;
