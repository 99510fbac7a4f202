//! A model as the host holds it: its IR, and the code that steps it.

use std::any::Any;
use std::collections::BTreeMap;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock};

use pflan_ir::Ir;
use pflan_ir::access::Input;
use pflan_ir::ids::{FeatureId, Id, VariableId};
use pflan_solver::{Formula, Rule, RuleKind};

use super::products::{Configurator, Line};
use crate::engine::interpreter::Interpreter;
use crate::kernel::UpdateRates;
use crate::kernel::abi::{Handle, Host, Interface, SearchRequest, Slice};
use crate::kernel::lanes::LaneCode;

static INTERPRETED: Interface = Interface::of::<&Interpreter>();

pub struct Program {
    pub(crate) ir: Ir,
    pub lane_policy: LanePolicy,
    /// The same model with fewer queries, whose runs this one repeats. Queries bear on whether a
    /// model goes in lanes, and so on what a seed gives.
    pub original: Option<Box<Program>>,
    native: OnceLock<Native>,
    /// A native program needs this only to explain a run.
    interpreter: OnceLock<Interpreter>,
    interpreted_machines: AtomicUsize,
    solver_formula: OnceLock<Formula>,
    /// For settings that have been tried, whether the states fit a table.
    fits_a_table: Mutex<BTreeMap<Vec<u64>, bool>>,
    line: OnceLock<Line>,
    writes: OnceLock<Vec<u64>>,
}

/// When the direct engine steps runs in lanes. Only tests and benchmarks change it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LanePolicy {
    WhereQuicker,
    WherePossible,
    Never,
}

struct Native {
    interface: Interface,
    /// What keeps the interface's code in memory.
    _owner: Box<dyn Any + Send + Sync>,
}

// A panic cannot leave a program half changed, as each of its cells is set once.
impl std::panic::UnwindSafe for Native {}
impl std::panic::RefUnwindSafe for Native {}

impl Program {
    pub fn interpreted(ir: Ir) -> Self {
        Program {
            ir,
            lane_policy: LanePolicy::WhereQuicker,
            original: None,
            native: OnceLock::new(),
            interpreter: OnceLock::new(),
            interpreted_machines: AtomicUsize::new(0),
            solver_formula: OnceLock::new(),
            fits_a_table: Mutex::default(),
            line: OnceLock::new(),
            writes: OnceLock::new(),
        }
    }

    /// A model that `pflan!` compiled into this very program.
    pub fn linked<M: UpdateRates>(_: M, ir: &[u8]) -> Self {
        const { assert!(size_of::<M>() == 0) };
        let program = Program::interpreted(Ir::from_bytes(ir).expect("`pflan!` writes a valid IR"));
        // SAFETY: the type has no size, and its code is part of this executable.
        unsafe { program.use_native(Interface::of::<M>(), ()) };
        program
    }

    /// Gives machines that are made from now on generated code. A job that is under way changes
    /// over at its next chunks, which does not affect its results. A second call does nothing.
    ///
    /// # Safety
    ///
    /// `interface` must be that of the Rust printed from this program's IR, and its code must stay
    /// loaded while `owner` lives.
    pub unsafe fn use_native(&self, interface: Interface, owner: impl Any + Send + Sync) {
        self.native.get_or_init(|| Native {
            interface,
            _owner: Box::new(owner),
        });
    }

    pub fn is_native(&self) -> bool {
        self.native.get().is_some()
    }

    /// Whether any machine is on the interpreter, so that native code would speed the job up.
    pub fn is_interpreting(&self) -> bool {
        self.interpreted_machines.load(Ordering::Relaxed) > 0
    }

    /// Generated code for the step of the IR's lanes, if there is any yet.
    pub(crate) fn lane_code(&self) -> LaneCode {
        let native = self.native.get();
        native.map_or(LaneCode::NONE, |native| native.interface.lanes)
    }

    pub fn ir(&self) -> &Ir {
        &self.ir
    }

    pub fn feature_name(&self, feature: usize) -> &str {
        &self.ir.features[FeatureId::new(feature)].name
    }

    pub(crate) fn fits_a_table(&self, settings: &[u64]) -> Option<bool> {
        self.fits_a_table.lock().ok()?.get(settings).copied()
    }

    pub(crate) fn note_fits_a_table(&self, settings: Vec<u64>, fits: bool) {
        if let Ok(mut known) = self.fits_a_table.lock() {
            known.insert(settings, fits);
        }
    }

    pub(super) fn interpreter(&self) -> &Interpreter {
        self.interpreter.get_or_init(|| Interpreter::new(&self.ir))
    }

    /// Nothing unless the model asks about products.
    pub(super) fn configurator(&self) -> Option<Configurator<'_>> {
        let products = self.ir.products.as_ref()?;
        let line = self.line.get_or_init(|| Line::new(&self.ir, products));
        Some(Configurator::new(&self.ir, products, line))
    }

    #[inline]
    pub(super) fn search_request<'r>(
        &'r self,
        saved: &'r [u64],
        skipped: &'r [u32],
    ) -> SearchRequest<'r> {
        let writes = self.writes.get_or_init(|| written_words(&self.ir));
        SearchRequest {
            saved: Slice::new(saved),
            skipped: Slice::new(skipped),
            writes: Slice::new(writes),
            has_history: !self.ir.history.is_empty(),
        }
    }

    /// A new run in the best back end so far, with the functions that serve it.
    pub(super) fn create(&self, host: Host, parameters: &[f64]) -> (&Interface, Handle) {
        let parameters = Slice::new(parameters);
        if let Some(Native { interface, .. }) = self.native.get() {
            // SAFETY: generated code is a type of no size, so any pointer leads to one.
            let handle =
                unsafe { (interface.create)(NonNull::dangling().as_ptr(), host, parameters) };
            return (interface, handle);
        }
        self.retain(&INTERPRETED);
        let model = self.interpreter();
        // SAFETY: the pointer leads to the type that this interface was made for.
        let handle = unsafe { (INTERPRETED.create)((&raw const model).cast(), host, parameters) };
        (&INTERPRETED, handle)
    }

    pub(super) fn interprets(interface: &Interface) -> bool {
        std::ptr::eq(interface, &INTERPRETED)
    }

    /// Notes that a machine with this interface is at work.
    pub(super) fn retain(&self, interface: &Interface) {
        if Program::interprets(interface) {
            self.interpreted_machines.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Notes that it is no longer.
    pub(super) fn release(&self, interface: &Interface) {
        if Program::interprets(interface) {
            self.interpreted_machines.fetch_sub(1, Ordering::Relaxed);
        }
    }

    /// The store's rules, and what the compiler has proved of them.
    pub(crate) fn solver_formula(&self) -> &Formula {
        self.solver_formula.get_or_init(|| {
            let mut formula = self.ir.store.formula.clone();
            formula
                .rules
                .extend(self.ir.store.backbone.iter().map(|&literal| Rule {
                    kind: RuleKind::AtLeastOne,
                    literals: vec![literal],
                    origin: None,
                }));
            formula
        })
    }
}

/// As in [`SearchRequest::writes`].
fn written_words(ir: &Ir) -> Vec<u64> {
    let add = |bits: u64, variable: VariableId| bits | 1 << (variable.0 % 64);
    let history = ir.history.iter().map(|one| one.variable).fold(0, add);
    let bits = ir.transitions.values().map(|transition| {
        let writes = transition.effect().writes(&ir.exprs, &ir.attributes);
        writes.iter().fold(history, |bits, (input, _)| match input {
            Input::Variable(_) | Input::AnyElement { .. } => {
                input.variables().take(64).fold(bits, add)
            }
            _ => u64::MAX,
        })
    });
    bits.collect()
}
