//! What the exact engine takes to build a chain, and to answer the paper's queries.
//!
//! `cargo bench --bench analyses`. Times are CPU times on one thread.

mod measure;

use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use measure::{checkout, compile, cost_of, job};
use pflan_driver::{Input, Inputs, Session, StoreForm};
use pflan_runtime::sampling::{Engine, GivenWindow, Setup, Study};
use pflan_runtime::solving::{Precision, SolveRequest, Stage};

const ROUNDS: usize = 5;

fn main() {
    println!("| Work | Measured | Goal |\n| --- | --- | --- |");
    building();
    let queries = ["-q", "examples/by-step.multiquatex"];
    let (simulator, _) = compile("analyses", "examples/coffee.pflan", &queries);
    let seconds = |_| cost_of(&mut job(&simulator, "--engine exact")).cpu_seconds;
    let seconds = (0..ROUNDS).map(seconds).fold(f64::INFINITY, f64::min);
    println!("| coffee, 369 queries by step, exactly | {seconds:.3} s | 0.1 s |");
}

/// This runs in the benchmark's own process, to stop the clock when the solvers take over.
fn building() {
    // In a state, each station can fail or be mended. A buffer has room in 12 of its 13 states,
    // and as often has something in it.
    const STATES: f64 = (13u64.pow(5) * 32) as f64;
    const OPEN: f64 = 12.0 / 13.0;
    const TRANSITIONS: f64 = STATES * (5.0 + OPEN + 4.0 * OPEN * OPEN / 2.0 + OPEN / 2.0);

    let mut session = Session::new(Inputs {
        model: Input::File(checkout("benches/tandem-finite.pflan")),
        queries: Vec::new(),
        overrides: Vec::new(),
        store: StoreForm::default(),
    });
    let model = session.compile(&mut Vec::new()).unwrap();
    model.use_native(&AtomicBool::new(false)).unwrap();
    let setup = Setup {
        parameters: Vec::new(),
        engine: Some(Engine::Exact),
        max_steps: u64::MAX,
        bounds: None,
        is_rare: false,
        window: GivenWindow::default(),
        cancel: Arc::default(),
    };
    let experiment = model.program().prepare(&setup).unwrap();
    let (before, built) = (usage(), Cell::new(None));
    let poll = |stage| match stage {
        Stage::Building { .. } => ControlFlow::Continue(()),
        _ => {
            built.set(built.get().or(Some(usage())));
            ControlFlow::Break(())
        }
    };
    let precision = Precision {
        absolute: 0.0,
        relative: 1e-6,
    };
    let solution = experiment.solve(&SolveRequest {
        precisions: &[Some(precision)],
        max_states: u64::MAX,
        is_optional: false,
        poll: &poll,
    });
    assert_eq!(solution.unwrap().states as f64, STATES);
    let built = built.get().unwrap();
    let (seconds, bytes) = (built.0 - before.0, built.1 - before.1);
    println!(
        "| building a tandem line of {:.1} million states and {:.1} million transitions \
         | {:.1} million states a second | 3 million |",
        STATES / 1e6,
        TRANSITIONS / 1e6,
        STATES / seconds / 1e6
    );
    println!(
        "| the same, peak memory | {:.0} bytes a state | {:.0}, which is 40 plus 12 a transition |",
        bytes / STATES,
        40.0 + 12.0 * TRANSITIONS / STATES
    );
}

/// This process's CPU time so far, and the most bytes that it has held.
fn usage() -> (f64, f64) {
    // SAFETY: all zeros are a valid `rusage`.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: the call writes one `rusage` through a valid pointer.
    unsafe { libc::getrusage(libc::RUSAGE_SELF, &raw mut usage) };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    (
        seconds(usage.ru_utime) + seconds(usage.ru_stime),
        1024.0 * usage.ru_maxrss as f64,
    )
}
