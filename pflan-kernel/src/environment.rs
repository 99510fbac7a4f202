//! What expressions need beside the state: the host, and a place to report faults.

use std::cell::Cell;

use super::abi::{Answer, Configured, Configuring, Fault, FaultKind, Host, Slice, SolverQuestion};

pub struct Environment {
    host: Host,
    fault: Cell<Fault>,
    /// The arguments of the operator that is being evaluated.
    pub arguments: Vec<f64>,
}

impl Environment {
    pub fn new(host: Host) -> Self {
        Environment {
            host,
            fault: Cell::new(Fault::NONE),
            arguments: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn rate(&self, rate: f64, site: usize) -> f64 {
        if (0.0..=f64::MAX).contains(&rate) {
            return rate;
        }
        self.fail(FaultKind::Rate, site, rate);
        0.0
    }

    #[inline(always)]
    pub fn finite(&self, value: f64, site: usize) -> f64 {
        if !value.is_finite() {
            self.fail(FaultKind::Update, site, value);
        }
        value
    }

    #[inline(always)]
    pub fn ensure(&self, holds: bool, value: f64, site: usize) -> f64 {
        if !holds {
            self.fail(FaultKind::Ensure, site, value);
        }
        value
    }

    #[inline(always)]
    pub fn index(&self, value: f64, length: usize, site: usize) -> usize {
        let index = value as i64;
        if index as f64 == value && (index as u64) < length as u64 {
            return index as usize;
        }
        self.fail(FaultKind::Index, site, value);
        0
    }

    /// Two updates of one transition give an element different values.
    #[inline(always)]
    pub fn forbid_conflict(&self, conflict: bool, site: usize) {
        if conflict {
            self.fail(FaultKind::Conflict, site, 0.0);
        }
    }

    /// Calls a function such as `pow` in the host, whose library gives the same bits everywhere.
    pub fn call(&self, function: u32, left: f64, right: f64) -> f64 {
        (self.host.function)(function, left, right)
    }

    #[inline(always)]
    pub(super) fn satisfiable(&self, question: &SolverQuestion<'_>) -> bool {
        // SAFETY: the host keeps its solver alive for as long as this machine.
        unsafe { (self.host.satisfiable)(self.host.solver, question) }
    }

    /// Puts a question about the products that have `features`.
    #[inline]
    pub fn ask(&self, question: u32, feature: usize, features: &[u64], inputs: &[f64]) -> bool {
        let (host, features, inputs) =
            (self.host.products, Slice::new(features), Slice::new(inputs));
        // SAFETY: the host keeps its context alive for as long as this machine.
        let answer =
            unsafe { (host.ask)(host.context, question, feature as u32, features, inputs) };
        if answer == Answer::TooHard {
            self.fail(FaultKind::HardProducts, 0, 0.0);
        }
        answer == Answer::Yes
    }

    pub(super) fn observations_for(&self, transition: u32) -> &[u32] {
        let host = self.host.products;
        // SAFETY: as in `ask`.
        unsafe { (host.observations)(host.context, transition) }.get()
    }

    pub(super) fn configure(
        &self,
        request: &Configuring,
        seed: u64,
        outcome: u32,
    ) -> Option<Configured<'static>> {
        let (host, mut fault) = (self.host.products, Fault::NONE);
        // SAFETY: as in `ask`.
        let configured =
            unsafe { (host.configure)(host.context, request, seed, outcome, &mut fault) };
        self.is_sound(fault).then_some(configured)
    }

    pub(super) fn outcomes(&self, request: &Configuring) -> &[f64] {
        let (host, mut fault) = (self.host.products, Fault::NONE);
        // SAFETY: as in `ask`.
        let probabilities = unsafe { (host.outcomes)(host.context, request, &mut fault) };
        if self.is_sound(fault) {
            probabilities.get()
        } else {
            &[]
        }
    }

    /// Keeps the host's fault, if it is one.
    fn is_sound(&self, Fault { kind, site, value }: Fault) -> bool {
        if kind != FaultKind::None {
            self.fail(kind, site as usize, value);
        }
        kind == FaultKind::None
    }

    /// Keeps the first fault. Evaluation goes on with a harmless value until the run checks for it.
    #[cold]
    #[inline(never)]
    pub(super) fn fail(&self, kind: FaultKind, site: usize, value: f64) {
        if !self.has_failed() {
            let site = site as u32;
            self.fault.set(Fault { kind, site, value });
        }
    }

    #[inline(always)]
    pub(super) fn has_failed(&self) -> bool {
        self.fault.get().kind != FaultKind::None
    }

    /// Gives nothing if `evaluate` faults, and does not count that fault.
    #[inline(always)]
    pub(super) fn speculate<T>(&self, evaluate: impl FnOnce() -> T) -> Option<T> {
        let earlier = self.take_fault();
        let value = evaluate();
        (self.fault.replace(earlier).kind == FaultKind::None).then_some(value)
    }

    pub fn take_fault(&self) -> Fault {
        self.fault.replace(Fault::NONE)
    }
}
