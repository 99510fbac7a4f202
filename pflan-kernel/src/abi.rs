//! The C interface between the host and a compiled model, which another `rustc` may have built.
//!
//! Both sides are compiled from this very file, so it needs no version of its own.

use std::ffi::c_void;
use std::marker::PhantomData;

use super::lanes::LaneCode;

/// The most parts at one location, and the most pending joins, that a run may have.
pub const MOST_PARTS: usize = 1 << 22;

/// The most combinations of one joint action that are listed, or refused in one state.
pub const MOST_COMBINATIONS: u32 = 1 << 16;

pub const NO_FEATURE: u32 = u32::MAX;
pub const NO_VARIABLE: u32 = u32::MAX;

/// A `&[T]` with a fixed layout.
#[repr(C)]
pub struct Slice<'a, T> {
    start: *const T,
    length: usize,
    borrow: PhantomData<&'a [T]>,
}

impl<'a, T> Slice<'a, T> {
    pub const fn new(items: &'a [T]) -> Self {
        Slice {
            start: items.as_ptr(),
            length: items.len(),
            borrow: PhantomData,
        }
    }

    pub fn get(&self) -> &'a [T] {
        // SAFETY: `new` took these parts from a slice that lives for 'a.
        unsafe { std::slice::from_raw_parts(self.start, self.length) }
    }
}

/// A `&mut [T]` with a fixed layout.
#[repr(C)]
pub struct SliceMut<'a, T> {
    start: *mut T,
    length: usize,
    borrow: PhantomData<&'a mut [T]>,
}

impl<'a, T> SliceMut<'a, T> {
    pub fn new(items: &'a mut [T]) -> Self {
        SliceMut {
            start: items.as_mut_ptr(),
            length: items.len(),
            borrow: PhantomData,
        }
    }

    pub fn get(&mut self) -> &mut [T] {
        // SAFETY: `new` took these parts from a slice that is borrowed uniquely for 'a.
        unsafe { std::slice::from_raw_parts_mut(self.start, self.length) }
    }
}

/// The features that were last installed or uninstalled. With them, the solver need not go through
/// all the others at each question.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct FeatureLog {
    pub count: u64,
    latest: [u32; FeatureLog::KEPT as usize],
}

impl FeatureLog {
    const KEPT: u64 = 4;

    #[inline(always)]
    pub fn add(&mut self, feature: u32) {
        self.latest[(self.count % Self::KEPT) as usize] = feature;
        self.count += 1;
    }

    /// After this, any feature may have changed.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.count += Self::KEPT + 1;
    }

    /// Those that have changed since the log had this count, unless they are too many.
    #[inline]
    pub fn since(&self, count: u64) -> Option<impl Iterator<Item = u32>> {
        let features = (count..self.count).map(|one| self.latest[(one % Self::KEPT) as usize]);
        (self.count - count <= Self::KEPT).then_some(features)
    }
}

/// Can the store's rules hold with the installed features, less the dropped one, and the literals?
#[repr(C)]
pub struct SolverQuestion<'a> {
    pub installed: Slice<'a, u64>,
    pub log: &'a FeatureLog,
    /// It may be [`NO_FEATURE`].
    pub dropped: u32,
    pub literals: Slice<'a, u32>,
}

pub type Satisfiable = unsafe extern "C" fn(*mut c_void, &SolverQuestion) -> bool;

/// What a run asks of the host.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Host {
    pub solver: *mut c_void,
    pub satisfiable: Satisfiable,
    /// Applies the function with this number to one operand or two.
    pub function: extern "C" fn(u32, f64, f64) -> f64,
    pub products: ProductHost,
}

/// What `complete`, `select` and `configure` ask of the host. A slice that comes back lives until
/// the next call of the same function.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct ProductHost {
    pub context: *mut c_void,
    /// Takes the number of a question and its feature, the installed features, and the inputs.
    pub ask: unsafe extern "C" fn(*mut c_void, u32, u32, Slice<u64>, Slice<f64>) -> Answer,
    /// The observations whose values a transition's request must have.
    pub observations: unsafe extern "C" fn(*mut c_void, u32) -> Slice<'static, u32>,
    /// Takes a seed and a [`Move::outcome`].
    pub configure: unsafe extern "C" fn(
        *mut c_void,
        &Configuring,
        u64,
        u32,
        &mut Fault,
    ) -> Configured<'static>,
    /// The probability of each outcome, or none if the move is to stay whole.
    pub outcomes:
        unsafe extern "C" fn(*mut c_void, &Configuring, &mut Fault) -> Slice<'static, f64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Answer {
    No,
    Yes,
    TooHard,
}

/// A step of `select` or `configure`, from the state before it.
#[repr(C)]
pub struct Configuring<'a> {
    pub transition: u32,
    pub features: Slice<'a, u64>,
    pub values: Slice<'a, f64>,
}

/// The features and totals after such a step, and perhaps a variable with its new value.
#[repr(C)]
pub struct Configured<'a> {
    pub features: Slice<'a, u64>,
    pub totals: Slice<'a, i128>,
    pub variable: u32,
    pub value: f64,
}

/// Step until `until` steps have passed since the start, or until a watch holds. It takes a step at
/// least, unless that would come after `until_time`.
#[repr(C)]
pub struct RunRequest<'a> {
    pub machine: Handle,
    pub until: u64,
    pub watches: Slice<'a, u32>,
    /// After each step, these observations are added to `sums`.
    pub totals: Slice<'a, u32>,
    pub sums: SliceMut<'a, f64>,
    pub until_time: f64,
    /// Before each step, these observations are added to `integrals`, times the length of the stay.
    pub integrands: Slice<'a, u32>,
    pub integrals: SliceMut<'a, f64>,
    /// Written if the machine pauses.
    pub status: Status,
}

/// Evaluate these observations in the current state.
#[repr(C)]
pub struct ObserveRequest<'a> {
    pub asked: Slice<'a, u32>,
    pub arguments: Slice<'a, f64>,
    pub values: SliceMut<'a, f64>,
}

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Status {
    pub pause: Pause,
    pub steps: u64,
    /// When the state was entered, if the clock runs.
    pub time: f64,
    /// The edge of the last step, and its transition.
    pub edge: u32,
    pub transition: u32,
    /// If there is one, the rest means nothing.
    pub fault: Fault,
}

impl Status {
    pub const UNDER_WAY: Status = Status {
        pause: Pause::None,
        steps: 0,
        time: 0.0,
        edge: 0,
        transition: 0,
        fault: Fault::NONE,
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Pause {
    None,
    Reached,
    Deadlock,
    /// The state lasts beyond `until_time`.
    Staying,
}

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Fault {
    pub kind: FaultKind,
    pub site: u32,
    pub value: f64,
}

impl Fault {
    pub const NONE: Fault = Fault {
        kind: FaultKind::None,
        site: 0,
        value: 0.0,
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum FaultKind {
    None,
    Rate,
    RateSum,
    Update,
    Index,
    Conflict,
    Growth,
    /// A walk has met a chance that is out of range.
    Chance,
    /// A question about products, or a draw of one, takes more than its limits.
    HardProducts,
    /// A move has too many products to list. That is no fault of the model.
    ManyProducts,
    /// Updates of one joint move give a variable different values.
    JointConflict,
    /// A joint action has more than [`MOST_COMBINATIONS`]. This is a limit, and no mistake of the model.
    Combinations,
    /// The test of an `ensure` has failed, or a variable has left its bounds.
    Ensure,
}

impl FaultKind {
    /// Whether the moves of a state are just too many to list. A run may still draw one.
    pub fn is_limit_of_listing(self) -> bool {
        matches!(
            self,
            Self::HardProducts | Self::ManyProducts | Self::Combinations
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum MoveList {
    /// The moves that compete: the immediate ones if there are any.
    Enabled,
    /// The same, but one move may stand for all combinations of a joint action.
    Summed,
    /// The edges of the running parts, enabled or not. They have no rates.
    Offered,
    /// Each side's edge in the last step, if that was a joint move.
    Participants,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Move {
    /// The transition's rate, times the equal parts that offer it.
    pub rate: f64,
    pub location: u32,
    pub edge: u32,
    pub transition: u32,
    /// Which of the location's parts moves. A joint move has its first side's edge, and here the
    /// number of its combination.
    pub part: u32,
    /// Which product `configure` installs, counting from 1. With 0 it draws one.
    pub outcome: u32,
}

/// What the host knows of a model whose states it searches, and of the current state.
#[repr(C)]
pub struct SearchRequest<'a> {
    /// The words that the machine was loaded with.
    pub saved: Slice<'a, u64>,
    /// The transitions whose moves are not to be taken, in ascending order.
    pub skipped: Slice<'a, u32>,
    /// For each transition, bit `v % 64` if a step may change variable `v`. All bits are set if it
    /// may change features.
    pub writes: Slice<'a, u64>,
    /// Whether the model has `since` formulas.
    pub has_history: bool,
}

/// Where the enabled moves lead, as the saved words that they change.
#[repr(C)]
pub struct Successors<'a> {
    pub moves: Slice<'a, Move>,
    pub changes: Slice<'a, WordChange>,
    /// These moves have no changes.
    pub failed: Slice<'a, FailedMove>,
    /// A fault in the rates. The moves are then those that seemed to be enabled.
    pub fault: Fault,
}

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct WordChange {
    /// A position in [`Successors::moves`].
    pub of_move: u32,
    /// In a model that grows, it may lie beyond the old words, which count as 0 there.
    pub index: u32,
    pub word: u64,
}

#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct FailedMove {
    /// A position in [`Successors::moves`].
    pub of_move: u32,
    pub fault: Fault,
}

/// A machine that `create` made.
pub type Handle = *mut c_void;

/// The functions of one model's machines.
///
/// Each call needs a handle from the same interface, which no other call is using. A slice that
/// comes back lives until the next call on that handle.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Interface {
    /// Takes a pointer to a value of the model's type, and the parameters.
    pub create: unsafe extern "C" fn(*const c_void, Host, Slice<f64>) -> Handle,
    pub lanes: LaneCode,
    pub destroy: unsafe extern "C" fn(Handle),
    pub start: unsafe extern "C" fn(Handle, u64, u64) -> Status,
    /// Steps several machines in turns, until at least one pauses.
    pub advance: unsafe extern "C" fn(SliceMut<RunRequest>),
    pub idle: unsafe extern "C" fn(Handle, u64) -> Status,
    pub observe: unsafe extern "C" fn(Handle, &mut ObserveRequest) -> Status,
    pub list: unsafe extern "C" fn(Handle, MoveList, &mut Slice<'static, Move>) -> Status,
    pub take: unsafe extern "C" fn(Handle, Move) -> Status,
    /// Takes a joint move that is given as each side's edge.
    pub take_sides: unsafe extern "C" fn(Handle, Slice<Move>) -> Status,
    /// Takes each enabled move from the current state, and leaves the machine to be loaded again.
    pub successors: unsafe extern "C" fn(Handle, &SearchRequest) -> Successors<'static>,
    pub save: unsafe extern "C" fn(Handle) -> Slice<'static, u64>,
    pub load: unsafe extern "C" fn(Handle, Slice<u64>, u64) -> Status,
    /// Whether the runs that start from now on draw their times.
    pub keep_time: unsafe extern "C" fn(Handle, bool),
    /// Says when the current state was entered.
    pub set_time: unsafe extern "C" fn(Handle, f64),
    /// Takes the random numbers of another run. A `load` must follow, as a move may have been drawn.
    pub reseed: unsafe extern "C" fn(Handle, u64, u64),
}
