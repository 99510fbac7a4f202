//! Does what the README and the pages in `docs/` tell a reader to do.

mod links;
mod page;
mod reader;
#[path = "../support/mod.rs"]
mod support;

use std::sync::Mutex;
use std::thread;

#[test]
fn every_model_and_command_does_what_its_page_says() {
    let pages = Mutex::new(page::all().into_iter());
    let next = || pages.lock().unwrap().next();
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| std::iter::from_fn(next).for_each(|page| reader::follow(&page)));
        }
    });
}
