//! Runs a batch of cases.

use std::ops::Range;
use std::sync::Mutex;

/// The seeds that `PFLAN_SEEDS` names, or else the first `count`.
pub fn seeds(count: u64) -> Range<u64> {
    let Ok(range) = std::env::var("PFLAN_SEEDS") else {
        return 0..count;
    };
    let (first, end) = range
        .split_once("..")
        .expect("PFLAN_SEEDS is a range such as 100..400");
    first.parse().unwrap()..end.parse().unwrap()
}

/// Checks the cases on all cores, and fails with every failure.
pub fn check_all<T>(
    cases: impl Iterator<Item = T> + Send,
    check: impl Fn(T) -> Option<String> + Sync,
) {
    let cases = Mutex::new(cases);
    let failures = Mutex::new(Vec::new());
    let next = || cases.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                for failure in std::iter::from_fn(next).filter_map(&check) {
                    failures.lock().unwrap().push(failure);
                }
            });
        }
    });
    let failures = failures.into_inner().unwrap();
    assert!(
        failures.is_empty(),
        "{} failed\n{}",
        failures.len(),
        failures.concat()
    );
}
