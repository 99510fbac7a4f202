//! The functions behind an [`Interface`].

use std::ffi::c_void;

use super::abi::{
    Handle, Host, Interface, Move, MoveList, ObserveRequest, RunRequest, SearchRequest, Slice,
    SliceMut, Status, Successors,
};
use super::rate_cache::UpdateRates;
use super::run::Run;

impl Interface {
    pub const fn of<M: UpdateRates>() -> Self {
        Interface {
            create: create::<M>,
            lanes: M::LANES,
            destroy: destroy::<M>,
            start: start::<M>,
            advance: advance::<M>,
            idle: idle::<M>,
            observe: observe::<M>,
            list: list::<M>,
            take: take::<M>,
            take_sides: take_sides::<M>,
            successors: successors::<M>,
            save: save::<M>,
            load: load::<M>,
            keep_time: keep_time::<M>,
            set_time: set_time::<M>,
            reseed: reseed::<M>,
        }
    }
}

/// Borrows the machine behind a handle, inside one of an [`Interface`]'s functions.
macro_rules! machine {
    ($handle:ident) => {
        // SAFETY: `Interface` demands a handle from `create::<M>` that nothing else is using.
        unsafe { &mut *$handle.cast::<Run<M>>() }
    };
}

unsafe extern "C" fn create<M: UpdateRates>(
    model: *const c_void,
    host: Host,
    parameters: Slice<f64>,
) -> Handle {
    // SAFETY: `Interface` demands a pointer to an `M`.
    let model = unsafe { *model.cast::<M>() };
    Box::into_raw(Box::new(Run::new(model, host, parameters.get()))).cast()
}

unsafe extern "C" fn destroy<M: UpdateRates>(handle: Handle) {
    // SAFETY: the handle is the box from `create::<M>`, and is not used again.
    drop(unsafe { Box::from_raw(handle.cast::<Run<M>>()) });
}

unsafe extern "C" fn start<M: UpdateRates>(handle: Handle, seed: u64, run: u64) -> Status {
    machine!(handle).start(seed, run)
}

/// A step is one long chain of loads and arithmetic. The processor can overlap the chains of
/// several runs only if their like parts lie side by side.
unsafe extern "C" fn advance<M: UpdateRates>(mut requests: SliceMut<RunRequest>) {
    loop {
        let mut has_paused = false;
        for request in requests.get() {
            let handle = request.machine;
            let machine = machine!(handle);
            if let Some(pause) = machine.take_chosen(request) {
                request.status = machine.status(pause);
                has_paused = true;
            }
        }
        if has_paused {
            return;
        }
        for &mut RunRequest { machine, .. } in requests.get() {
            machine!(machine).update_late();
        }
        for &mut RunRequest { machine, .. } in requests.get() {
            machine!(machine).pick();
        }
    }
}

unsafe extern "C" fn idle<M: UpdateRates>(handle: Handle, steps: u64) -> Status {
    machine!(handle).idle(steps)
}

unsafe extern "C" fn observe<M: UpdateRates>(
    handle: Handle,
    request: &mut ObserveRequest,
) -> Status {
    let (asked, arguments) = (request.asked.get(), request.arguments.get());
    machine!(handle).observe(asked, arguments, request.values.get())
}

unsafe extern "C" fn list<M: UpdateRates>(
    handle: Handle,
    listing: MoveList,
    moves: &mut Slice<'static, Move>,
) -> Status {
    let machine = machine!(handle);
    let status = machine.list(listing);
    *moves = Slice::new(&machine.moves);
    status
}

unsafe extern "C" fn take<M: UpdateRates>(handle: Handle, taken: Move) -> Status {
    machine!(handle).take(taken)
}

unsafe extern "C" fn take_sides<M: UpdateRates>(handle: Handle, sides: Slice<Move>) -> Status {
    machine!(handle).take_sides(sides.get())
}

unsafe extern "C" fn successors<M: UpdateRates>(
    handle: Handle,
    request: &SearchRequest,
) -> Successors<'static> {
    let machine = machine!(handle);
    Successors {
        fault: machine.list_successors(request),
        moves: Slice::new(&machine.moves),
        changes: Slice::new(&machine.changes),
        failed: Slice::new(&machine.failed),
    }
}

unsafe extern "C" fn save<M: UpdateRates>(handle: Handle) -> Slice<'static, u64> {
    let machine = machine!(handle);
    machine.save();
    Slice::new(&machine.words)
}

unsafe extern "C" fn load<M: UpdateRates>(handle: Handle, words: Slice<u64>, steps: u64) -> Status {
    machine!(handle).load(words.get(), steps)
}

unsafe extern "C" fn keep_time<M: UpdateRates>(handle: Handle, is_kept: bool) {
    machine!(handle).clock.is_running = is_kept;
}

unsafe extern "C" fn set_time<M: UpdateRates>(handle: Handle, time: f64) {
    machine!(handle).set_time(time);
}

unsafe extern "C" fn reseed<M: UpdateRates>(handle: Handle, seed: u64, run: u64) {
    machine!(handle).reseed(seed, run);
}
