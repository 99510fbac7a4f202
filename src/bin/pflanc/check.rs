//! `pflanc check`.

use std::process::ExitCode;

use crate::arguments::Check;
use crate::failure::Failure;
use crate::front::Session;

pub fn check(arguments: &Check) -> Result<ExitCode, Failure> {
    let mut session = Session::new(&arguments.input, &arguments.settings.set);
    session.request.needs_queries = false;
    session.analyse().map(|_| ExitCode::SUCCESS)
}
