//! A safe handle on one machine of a compiled model.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bitvec::slice::BitSlice;
use pflan_ir::expr::Function;
use pflan_ir::ids::{ExprId, Id, VariableId};
use pflan_ir::{Amount, Observation};

use super::guide::Guide;
use super::products::{Configurator, Listing};
use super::program::Program;
use super::solver::{self, LazySolver};
use crate::engine::interpreter::Interpreter;
use crate::kernel::abi::{
    Fault, FaultKind, Handle, Host, Interface, Move, MoveList, ObserveRequest, Pause, RunRequest,
    Satisfiable, Slice, SliceMut, Status, Successors,
};
use crate::kernel::{Environment, State};

/// A fault of the model, and the steps that the run had taken.
#[derive(Clone, Copy, Debug)]
pub struct RunFault {
    pub fault: Fault,
    pub steps: u64,
}

pub type Outcome<T> = Result<T, RunFault>;

/// The part of a run that a machine makes without returning to its caller.
pub struct Segment<'a> {
    /// The step count at which to pause. It must be above the current one.
    pub until: u64,
    /// Observations that end the segment early, in the first state where one is not 0.
    pub watches: &'a [u32],
    /// Observations that are added to `sums` after each step.
    pub totals: &'a [u32],
    pub sums: &'a mut [f64],
    /// The segment ends before a step that would come later than this.
    pub until_time: f64,
    /// Observations that are added to `integrals` before each step, times the length of the stay.
    pub integrands: &'a [u32],
    pub integrals: &'a mut [f64],
}

impl Segment<'_> {
    /// A segment that observes nothing.
    pub fn unwatched(until: u64) -> Self {
        Segment {
            until,
            watches: &[],
            totals: &[],
            sums: &mut [],
            until_time: f64::INFINITY,
            integrands: &[],
            integrals: &mut [],
        }
    }
}

pub struct Machine<'a> {
    pub program: &'a Program,
    interface: &'a Interface,
    handle: Handle,
    parameters: Box<[f64]>,
    guide: Option<Box<dyn Guide + 'a>>,
    /// Whether the guide still chooses the moves of this run.
    is_guided: bool,
    /// The move that the guide has chosen, and the stay before it while that has not passed.
    guided_edges: Vec<Move>,
    guided_stay: Option<f64>,
    /// After the last guided step.
    guided_status: Status,
    keeps_time: bool,
    /// The kernel keeps a copy of this pointer, which a `Box` would not allow.
    solver: *mut LazySolver<'a>,
    /// The same, and null unless the model asks about products.
    configurator: *mut Configurator<'a>,
    twin: Option<Box<Machine<'a>>>,
}

// SAFETY: a machine owns what its pointers lead to, and none of that is tied to a thread.
unsafe impl Send for Machine<'_> {}

/// Calls one of the interface's functions on this machine.
macro_rules! call {
    ($machine:ident . $function:ident ($($argument:expr),*)) => {{
        let (function, handle) = ($machine.interface.$function, $machine.handle);
        // SAFETY: the handle is from this interface, and `&mut self` keeps other calls out.
        unsafe { function(handle, $($argument),*) }
    }};
}

impl<'a> Machine<'a> {
    pub fn new(program: &'a Program, parameters: &[f64]) -> Self {
        let solver = Box::into_raw(Box::new(LazySolver::new(program)));
        let configurator = program.configurator().map(Box::new);
        let configurator = configurator.map_or(std::ptr::null_mut(), Box::into_raw);
        let (interface, handle) =
            program.create(host(solver, solver::ask_in_run, configurator), parameters);
        Machine {
            program,
            interface,
            handle,
            parameters: parameters.into(),
            guide: None,
            is_guided: false,
            guided_edges: Vec::new(),
            guided_stay: None,
            guided_status: Status::UNDER_WAY,
            keeps_time: false,
            solver,
            configurator,
            twin: None,
        }
    }

    /// A new machine with the same parameters and the same flag to stop it, on the best back end
    /// so far.
    pub fn another(&self) -> Self {
        let machine = Machine::new(self.program, &self.parameters);
        // SAFETY: the machine owns its solver, and no call is under way.
        match unsafe { &(*self.solver).stop } {
            Some(stop) => machine.stopped_by(stop),
            None => machine,
        }
    }

    /// Whether generated code has arrived since this machine was made on the interpreter.
    pub fn is_outdated(&self) -> bool {
        self.program.is_native() && Program::interprets(self.interface)
    }

    /// Does work that needs no machine, and that native code would therefore not speed up.
    pub fn while_idle<T>(&self, work: impl FnOnce() -> T) -> T {
        self.program.release(self.interface);
        let result = work();
        self.program.retain(self.interface);
        result
    }

    /// The guide chooses the moves of each run that is started from now on.
    pub fn follow(&mut self, guide: impl Guide + 'a) {
        self.guide = Some(Box::new(guide));
    }

    fn configurator(&mut self) -> Option<&mut Configurator<'a>> {
        // SAFETY: the pointer is null or this machine's own, and `&mut self` keeps the kernel out.
        unsafe { self.configurator.as_mut() }
    }

    /// Sets how `configure` shows among the enabled moves.
    pub fn set_listing(&mut self, listing: Listing) {
        if let Some(configurator) = self.configurator() {
            configurator.listing = listing;
        }
    }

    /// The place of the listed product that the last `select` or `configure` drew, if it drew one.
    pub fn last_listed(&mut self) -> Option<usize> {
        self.configurator()?.last_listed
    }

    /// The places of the listed products that the parameters rule out, whatever the state.
    pub fn ruled_out_products(&mut self) -> Vec<usize> {
        let products = self
            .program
            .ir
            .products
            .as_ref()
            .filter(|one| one.has_fixed_inputs);
        let inputs = products
            .iter()
            .flat_map(|one| &one.inputs[0])
            .map(|amount| match *amount {
                Amount::Constant(value) => value,
                Amount::Observed(observation) => self.value(observation).unwrap_or(f64::NAN),
            });
        let inputs: Vec<_> = inputs.collect();
        let configurator = self.configurator().filter(|_| products.is_some());
        configurator.map_or_else(Vec::new, |one| one.ruled_out(&inputs))
    }

    /// Turns it into a means to inspect many saved states.
    pub fn into_evaluator(self) -> Evaluator<'a> {
        let interpreter = self.program.interpreter();
        Evaluator {
            inspector: Inspector {
                interpreter,
                state: State::new(interpreter, &self.parameters),
                env: Environment::new(host(self.solver, solver::ask_apart, self.configurator)),
            },
            _solver_owner: self,
        }
    }

    /// Lets any expression of the IR be evaluated in the current state, whatever the back end.
    pub fn inspect(&mut self) -> Inspector<'_> {
        let interpreter = self.program.interpreter();
        let mut state = State::new(interpreter, &self.parameters);
        state.load(self.save());
        Inspector {
            interpreter,
            state,
            env: Environment::new(host(self.solver, solver::ask_apart, self.configurator)),
        }
    }

    #[inline]
    pub fn start(&mut self, seed: u64, run: u64) -> Outcome<()> {
        if let Some(guide) = &mut self.guide {
            guide.start(seed, run);
            (self.is_guided, self.guided_stay, self.guided_status) =
                (true, None, Status::UNDER_WAY);
        }
        checked(call!(self.start(seed, run))).map(drop)
    }

    #[inline]
    pub fn advance(&mut self, mut segment: Segment<'_>) -> Outcome<Status> {
        if self.is_guided
            && let Some(status) = self.advance_guided(&mut segment)?
        {
            return Ok(status);
        }
        let [status] = Machine::advance_interleaved([(self, segment)]);
        status
    }

    /// Gives nothing if the guide leaves the run to the kernel before the segment ends.
    fn advance_guided(&mut self, segment: &mut Segment<'_>) -> Outcome<Option<Status>> {
        while let Some(stay) = (self.guided_stay.take())
            .or_else(|| self.guide.as_mut()?.next_move(&mut self.guided_edges))
        {
            if !self.pass_guided_stay(stay, segment)? {
                self.guided_stay = Some(stay);
                return Ok(Some(Status {
                    pause: Pause::Staying,
                    ..self.guided_status
                }));
            }
            let status = checked(match &self.guided_edges[..] {
                &[taken] => call!(self.take(taken)),
                sides => call!(self.take_sides(Slice::new(sides))),
            })?;
            self.guided_status = status;
            for (sum, &total) in segment.sums.iter_mut().zip(segment.totals) {
                *sum += self.value(Observation(total))?;
            }
            let mut pauses = status.steps >= segment.until;
            for &watch in segment.watches {
                pauses = pauses || self.value(Observation(watch))? != 0.0;
            }
            if pauses {
                return Ok(Some(status));
            }
        }
        self.is_guided = false;
        Ok(None)
    }

    /// Tells whether it ends within the segment's time.
    fn pass_guided_stay(&mut self, mut stay: f64, segment: &mut Segment<'_>) -> Outcome<bool> {
        if !self.program.ir.is_continuous {
            stay = 1.0;
        } else if self.keeps_time && self.guided_status.time + stay > segment.until_time {
            return Ok(false);
        }
        if stay > 0.0 {
            for (integral, &integrand) in segment.integrals.iter_mut().zip(segment.integrands) {
                *integral += self.value(Observation(integrand))? * stay;
            }
        }
        if self.program.ir.is_continuous && self.keeps_time {
            self.set_time(self.guided_status.time + stay);
        }
        Ok(true)
    }

    /// Steps machines of one program and back end until at least one pauses.
    #[inline]
    pub fn advance_interleaved<const N: usize>(
        segments: [(&mut Self, Segment<'_>); N],
    ) -> [Outcome<Status>; N] {
        let interface = segments[0].0.interface;
        let mut requests = segments.map(|(machine, segment)| {
            assert!(std::ptr::eq(machine.interface, interface));
            RunRequest {
                machine: machine.handle,
                until: segment.until,
                watches: Slice::new(segment.watches),
                totals: Slice::new(segment.totals),
                sums: SliceMut::new(segment.sums),
                until_time: segment.until_time,
                integrands: Slice::new(segment.integrands),
                integrals: SliceMut::new(segment.integrals),
                status: Status::UNDER_WAY,
            }
        });
        // SAFETY: each handle is from this interface, and was borrowed uniquely.
        unsafe { (interface.advance)(SliceMut::new(&mut requests)) };
        requests.map(|request| checked(request.status))
    }

    pub fn idle(&mut self, steps: u64) -> Outcome<()> {
        checked(call!(self.idle(steps))).map(drop)
    }

    #[inline]
    pub fn observe(&mut self, asked: &[u32], arguments: &[f64], values: &mut [f64]) -> Outcome<()> {
        let mut request = ObserveRequest {
            asked: Slice::new(asked),
            arguments: Slice::new(arguments),
            values: SliceMut::new(values),
        };
        checked(call!(self.observe(&mut request))).map(drop)
    }

    pub fn value(&mut self, observation: Observation) -> Outcome<f64> {
        let mut value = [0.0];
        self.observe(&[observation.0], &[], &mut value)?;
        Ok(value[0])
    }

    /// The immediate moves if any is enabled, and else the others. Each combination of a joint
    /// action is one.
    pub fn enabled_moves(&mut self) -> Outcome<&[Move]> {
        self.moves(MoveList::Enabled)
    }

    /// The moves of the running parts, enabled or not. They have no rates.
    pub fn offered_moves(&mut self) -> Outcome<&[Move]> {
        self.moves(MoveList::Offered)
    }

    pub fn moves(&mut self, listing: MoveList) -> Outcome<&[Move]> {
        let mut moves = Slice::new(&[]);
        checked(call!(self.list(listing, &mut moves)))?;
        Ok(moves.get())
    }

    /// `taken` must be enabled in the current state.
    pub fn take(&mut self, taken: Move) -> Outcome<()> {
        self.is_guided = false;
        checked(call!(self.take(taken))).map(drop)
    }

    /// Takes each enabled move from the current state, which must be `saved`, unless its transition
    /// is in the sorted list `skipped`. The machine must be loaded afterwards.
    #[inline]
    pub fn successors(&mut self, saved: &[u64], skipped: &[u32]) -> Successors<'_> {
        let request = self.program.search_request(saved, skipped);
        call!(self.successors(&request))
    }

    /// A second machine with the same parameters, to look ahead on without disturbing this run.
    pub fn twin(&mut self) -> &mut Machine<'a> {
        let (program, parameters) = (self.program, &self.parameters);
        self.twin.get_or_insert_with(|| {
            let mut twin = Machine::new(program, parameters);
            twin.set_listing(Listing::Refused);
            Box::new(twin)
        })
    }

    /// Once `stop` is set the solver answers at once, and wrongly. One step can ask it thousands of
    /// questions, so nothing else ends that soon enough. The caller must then discard the run.
    #[must_use]
    pub fn stopped_by(self, stop: &Arc<AtomicBool>) -> Self {
        // SAFETY: the machine owns its solver, and no call is under way.
        unsafe { (*self.solver).stop = Some(stop.clone()) };
        self
    }

    /// How many questions it has put to the solver.
    pub fn solver_calls(&self) -> usize {
        // SAFETY: the machine owns its solver, and no call is under way.
        unsafe { (*self.solver).calls }
    }

    pub fn parameters(&self) -> &[f64] {
        &self.parameters
    }

    /// Whether the runs that start from now on draw their times.
    pub fn keep_time(&mut self, is_kept: bool) {
        self.keeps_time = is_kept;
        call!(self.keep_time(is_kept));
    }

    /// Says when the current state was entered.
    pub fn set_time(&mut self, time: f64) {
        call!(self.set_time(time));
    }

    /// Takes the random numbers of another run. The machine must be loaded afterwards.
    pub fn reseed(&mut self, seed: u64, run: u64) {
        call!(self.reseed(seed, run));
    }

    /// The whole state but `steps` and the time.
    pub fn save(&mut self) -> &[u64] {
        call!(self.save()).get()
    }

    pub fn load(&mut self, words: &[u64], steps: u64) -> Outcome<()> {
        self.is_guided = false;
        checked(call!(self.load(Slice::new(words), steps))).map(drop)
    }
}

impl Drop for Machine<'_> {
    fn drop(&mut self) {
        call!(self.destroy());
        self.program.release(self.interface);
        // SAFETY: the pointer is from `Box::into_raw`, and its only other user is gone.
        drop(unsafe { Box::from_raw(self.solver) });
        if !self.configurator.is_null() {
            // SAFETY: as above.
            drop(unsafe { Box::from_raw(self.configurator) });
        }
    }
}

/// A copy of a machine's state. It borrows the machine, whose solver it uses.
pub struct Inspector<'a> {
    interpreter: &'a Interpreter,
    pub state: State<&'a Interpreter>,
    env: Environment,
}

impl Inspector<'_> {
    pub fn value(&self, id: ExprId) -> Result<f64, Fault> {
        let value = self.interpreter.value(id, &self.state, &self.env);
        match self.env.take_fault() {
            Fault {
                kind: FaultKind::None,
                ..
            } => Ok(value),
            fault => Err(fault),
        }
    }

    /// A test that faults does not hold.
    pub fn holds(&self, test: ExprId) -> bool {
        self.value(test).is_ok_and(|value| value != 0.0)
    }

    pub fn variable(&self, variable: VariableId) -> f64 {
        self.state.variables[variable.index()]
    }

    pub fn installed(&self) -> &BitSlice<u64> {
        BitSlice::from_slice(&self.state.features)
    }
}

/// An [`Inspector`] that keeps its memory from one state to the next.
pub struct Evaluator<'a> {
    inspector: Inspector<'a>,
    _solver_owner: Machine<'a>,
}

impl<'a> Evaluator<'a> {
    pub fn load(&mut self, words: &[u64], steps: u64) -> &Inspector<'a> {
        let state = &mut self.inspector.state;
        state.load(words);
        state.steps = steps;
        &self.inspector
    }
}

fn host(
    solver: *mut LazySolver<'_>,
    satisfiable: Satisfiable,
    configurator: *mut Configurator<'_>,
) -> Host {
    Host {
        solver: solver.cast(),
        satisfiable,
        function,
        products: Configurator::host(configurator),
    }
}

#[inline]
fn checked(status: Status) -> Outcome<Status> {
    match status.fault.kind {
        FaultKind::None => Ok(status),
        _ => Err(RunFault {
            fault: status.fault,
            steps: status.steps,
        }),
    }
}

extern "C" fn function(number: u32, left: f64, right: f64) -> f64 {
    Function::ALL[number as usize].apply(left, right)
}
