//! What generated code and the interpreter implement, and the state that they work on.

use super::abi::{FeatureLog, NO_FEATURE, Slice, SolverQuestion};
use super::changes::Changes;
use super::control::{Control, Edge};
use super::data::{Array, Mask};
use super::environment::Environment;
use super::lanes::LaneCode;

/// Whether a model of the type `M` needs a part of the kernel.
///
/// `rustc` does not even translate what an `if` on a false constant guards, which halves its time.
/// A function would hide the constant from it.
macro_rules! needs {
    ($model:expr, sets) => {
        M::MAY_HAVE_SETS && !$model.control().sets.sets.is_empty()
    };
    ($model:expr, joint_moves) => {
        M::MAY_SYNCHRONISE && !$model.control().joint.channels.is_empty()
    };
    ($model:expr, join_scopes) => {
        M::MAY_GROW && $model.control().grows
    };
}
pub(super) use needs;

/// Generated code is a type of no size whose tables are constants, so the optimiser folds them
/// into the kernel. The interpreter is a reference to tables that are built at run time.
pub trait Model: Copy {
    type Features: Array<u64>;
    type Totals: Array<i128>;
    type Variables: Array<f64>;
    type Parameters: Array<f64>;
    type PerSlot<T: Copy>: Array<T>;
    type PerEntry<T: Copy>: Array<T>;
    /// Memory that the model's own functions use in one run.
    type Scratch: Default;

    const LANES: LaneCode = LaneCode::NONE;

    /// Generated code sets these to false where [`Self::control`] would say no. See [`needs`].
    const MAY_HAVE_SETS: bool = true;
    const MAY_SYNCHRONISE: bool = true;
    const MAY_GROW: bool = true;
    const MAY_CONFIGURE: bool = true;

    fn control(&self) -> Control<'_>;

    fn initial(&self) -> Initial<'_>;

    /// The edge's rate if it is enabled, and else 0.
    fn rate(&self, edge: &Edge, s: &State<Self>, env: &Environment) -> f64;

    /// Takes an edge's effect, and tells whether the features or variables have changed. A needless
    /// `true` would change the draws of a model with rejection sets; elsewhere it only costs time.
    fn apply(&self, edge: usize, s: &mut State<Self>, env: &Environment) -> bool;

    /// Brings the `since` formulas up to the current state.
    fn remember(&self, s: &mut State<Self>, env: &Environment);

    fn observe(&self, observation: u32, s: &State<Self>, env: &Environment) -> f64;

    /// The same as a call, so that the code of all observations is compiled once.
    #[inline(never)]
    fn observe_apart(&self, observation: u32, s: &State<Self>, env: &Environment) -> f64 {
        self.observe(observation, s, env)
    }
}

/// The values with which every run starts.
#[derive(Clone, Copy)]
pub struct Initial<'a> {
    pub features: &'a [u64],
    pub totals: &'a [i128],
    pub variables: &'a [f64],
}

/// All of a run's state but its control.
pub struct State<M: Model> {
    pub features: M::Features,
    pub(super) log: FeatureLog,
    /// Attribute totals, in units of their last decimal place.
    pub totals: M::Totals,
    pub variables: M::Variables,
    pub parameters: M::Parameters,
    /// One more than the number of the last action if a query asks about it, and else 0.
    pub last_action: usize,
    pub steps: u64,
    /// When the state was entered, in continuous time and if the clock runs.
    pub time: f64,
    /// Kept up to date only if a query reads it.
    pub deadlocked: bool,
    pub scratch: M::Scratch,
}

impl<M: Model> State<M> {
    pub fn new(model: M, parameters: &[f64]) -> Self {
        let initial = model.initial();
        let mut state = State::<M> {
            features: Array::filled(0, initial.features.len()),
            log: FeatureLog::default(),
            totals: Array::filled(0, initial.totals.len()),
            variables: Array::filled(0.0, initial.variables.len()),
            parameters: Array::filled(0.0, parameters.len()),
            last_action: 0,
            steps: 0,
            time: 0.0,
            deadlocked: false,
            scratch: M::Scratch::default(),
        };
        state.parameters.items_mut().copy_from_slice(parameters);
        state
    }

    #[inline(always)]
    pub(super) fn reset(&mut self, initial: Initial<'_>) {
        self.features.items_mut().copy_from_slice(initial.features);
        self.log.forget();
        self.totals.items_mut().copy_from_slice(initial.totals);
        self.variables
            .items_mut()
            .copy_from_slice(initial.variables);
        self.last_action = 0;
        self.steps = 0;
        self.time = 0.0;
    }

    #[inline(always)]
    pub fn installed(&self, feature: usize) -> bool {
        self.features.items()[feature / 64] >> (feature % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn matches(&self, mask: Mask) -> bool {
        self.features.items()[mask.word] & mask.tested == mask.wanted
    }

    /// Whether the store's rules can hold with the installed features and all of `literals`.
    #[inline(always)]
    pub fn satisfiable(&self, env: &Environment, dropped: Option<usize>, literals: &[u32]) -> bool {
        env.satisfiable(&SolverQuestion {
            installed: Slice::new(self.features.items()),
            log: &self.log,
            dropped: dropped.map_or(NO_FEATURE, |feature| feature as u32),
            literals: Slice::new(literals),
        })
    }

    /// Tells whether that is a change.
    #[inline(always)]
    pub fn install(&mut self, feature: usize) -> bool {
        let is_new = !self.installed(feature);
        self.features.items_mut()[feature / 64] |= 1 << (feature % 64);
        self.log.add(feature as u32);
        is_new
    }

    #[inline(always)]
    pub fn uninstall(&mut self, feature: usize) {
        self.features.items_mut()[feature / 64] &= !(1 << (feature % 64));
        self.log.add(feature as u32);
    }

    /// Tells whether that is a change.
    #[inline(always)]
    pub fn assign(&mut self, variable: usize, value: f64) -> bool {
        let old = std::mem::replace(&mut self.variables.items_mut()[variable], value);
        old.to_bits() != value.to_bits()
    }

    /// The host relies on this order: features, variables, totals.
    pub(super) fn save(&self, words: &mut Vec<u64>) {
        words.extend_from_slice(self.features.items());
        words.extend(self.variables.items().iter().map(|value| value.to_bits()));
        for &total in self.totals.items() {
            words.extend([total as u64, (total >> 64) as u64]);
        }
        words.push(self.last_action as u64);
    }

    /// Where the variables, the totals and the last action begin among the saved words.
    #[inline(always)]
    fn first_words(&self) -> [usize; 3] {
        let variables = self.features.items().len();
        let totals = variables + self.variables.items().len();
        [variables, totals, totals + 2 * self.totals.items().len()]
    }

    #[inline(always)]
    pub(super) fn words(&self) -> usize {
        self.first_words()[2] + 1
    }

    /// Lists what a step has changed of the saved words, and goes back to them. `writes` is as in
    /// [`SearchRequest::writes`](super::abi::SearchRequest::writes).
    #[inline(always)]
    pub(super) fn undo(&mut self, mut writes: u64, changes: &mut Changes<'_>) {
        let [first_variable, _, action] = self.first_words();
        if writes == u64::MAX {
            self.undo_features(changes);
        }
        let variables = self.variables.items_mut();
        while writes != 0 {
            let mut variable = writes.trailing_zeros() as usize;
            if variable >= variables.len() {
                break;
            }
            while let Some(value) = variables.get_mut(variable) {
                *value = f64::from_bits(
                    changes.compare_word(first_variable + variable, value.to_bits()),
                );
                variable += 64;
            }
            writes &= writes - 1;
        }
        self.last_action = changes.compare_word(action, self.last_action as u64) as usize;
    }

    #[inline(never)]
    fn undo_features(&mut self, changes: &mut Changes<'_>) {
        let [_, first_total, _] = self.first_words();
        for (index, word) in self.features.items_mut().iter_mut().enumerate() {
            *word = changes.compare_word(index, *word);
        }
        self.log.forget();
        for (index, total) in self.totals.items_mut().iter_mut().enumerate() {
            let low = changes.compare_word(first_total + 2 * index, *total as u64);
            let high = changes.compare_word(first_total + 2 * index + 1, (*total >> 64) as u64);
            *total = i128::from(low) | i128::from(high) << 64;
        }
    }

    /// Takes the first of the saved words, and gives the rest.
    #[inline]
    pub fn load<'w>(&mut self, words: &'w [u64]) -> &'w [u64] {
        let [first_variable, first_total, action] = self.first_words();
        let (own, rest) = words.split_at(action + 1);
        self.features
            .items_mut()
            .copy_from_slice(&own[..first_variable]);
        self.log.forget();
        for (index, value) in self.variables.items_mut().iter_mut().enumerate() {
            *value = f64::from_bits(own[first_variable + index]);
        }
        for (index, total) in self.totals.items_mut().iter_mut().enumerate() {
            let low = first_total + 2 * index;
            *total = i128::from(own[low]) | i128::from(own[low + 1]) << 64;
        }
        self.last_action = own[action] as usize;
        rest
    }
}
