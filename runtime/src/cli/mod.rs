//! A simulator's command line.

mod options;
mod problem;
mod values;
mod watch;

use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::path::Path;
use std::process::ExitCode;

use clap::{Args, Command, FromArgMatches};

pub use options::Options;
pub use values::Assignment;

use crate::atomic_file;
use crate::job::{Board, Job, on_large_stack};
use crate::report::{self, Format, Report, TracePrinter, printable};
use crate::sampling::Study;
use crate::trace::{Ending, TraceEvent};
use problem::{Problem, Status, tell, unless_pipe_closed};
use watch::Watch;

/// Runs `study` as the process's arguments say.
pub fn main(study: &dyn Study) -> ExitCode {
    let matches = command(study).try_get_matches();
    match matches.and_then(|matches| Options::from_arg_matches(&matches)) {
        Ok(options) => run(study, options),
        Err(error) => {
            let _ = error.print();
            ExitCode::from(error.exit_code() as u8)
        }
    }
}

pub fn run(study: &dyn Study, options: Options) -> ExitCode {
    let status = simulate(study, &options).unwrap_or_else(|problem| problem.print());
    ExitCode::from(status as u8)
}

fn command(study: &dyn Study) -> Command {
    let program = std::env::args_os().next().unwrap_or_default();
    let program = Path::new(&program).file_name().unwrap_or("sim".as_ref());
    let program = printable(&program.to_string_lossy());
    let mut help = String::new();
    if !study.parameters().is_empty() {
        help += "Params, with their defaults:\n";
        for parameter in study.parameters() {
            help += &format!("  {} = {}\n", printable(&parameter.name), parameter.default);
        }
        help += "\n";
    }
    help += &format!("Examples:\n  {program} --alpha 0.01 --delta 0.001\n");
    help += &format!("  {program} --runs 1e6 --seed 1 --format json\n");
    if let Some(parameter) = study.parameters().first() {
        help += &format!(
            "  {program} --set {}=1:1:10 --plot sweep.svg\n",
            printable(&parameter.name)
        );
    }
    help += &format!("  {program} --seed 1 --trace\n\n");
    help += "Exit status: 0 complete results, 1 an error, 2 wrong usage, 3 incomplete results.";
    Options::augment_args(Command::new("pflan"))
        .about(format!(
            "Answers the queries of {} by simulation",
            printable(study.name())
        ))
        .version(env!("CARGO_PKG_VERSION"))
        .args_override_self(true)
        .after_help(help)
}

fn simulate(study: &dyn Study, options: &Options) -> Result<Status, Problem> {
    let settings = options.settings()?;
    let sweep = options.sweep(study.parameters())?;
    let job = Job {
        study,
        settings: &settings,
        sweep: &sweep,
        seed: settings.seed_or_random(),
    };
    let seed = options.seed.unwrap_or(job.seed.into());
    if let Some(run) = options.trace {
        return trace(&job, seed, run, options);
    }
    if let Some(path) = &options.plot {
        check_plot_path(path)?;
    }
    let results = job.run(
        &Board::default(),
        &mut Watch::new(&job, watch::interruption()),
    );
    let results = results.map_err(|failure| Problem::in_job(failure, &job, seed))?;
    publish(
        &Report {
            model: study.name(),
            seed,
            settings: &settings,
            results: &results,
        },
        options,
    )
}

/// Writes the results and the plot. If one fails, the other is still written.
fn publish(report: &Report, options: &Options) -> Result<Status, Problem> {
    let mut out = BufWriter::new(io::stdout().lock());
    let printed = report
        .write(options.format, &mut out)
        .and_then(|()| out.flush());
    if options.format != Format::Table {
        report::shortfalls(report)
            .iter()
            .for_each(|note| tell("incomplete", note));
    }
    if let Some(path) = &options.plot {
        let picture = report::svg(report).map_err(|error| cannot_plot(path, &error))?;
        atomic_file::write(path, picture.as_bytes()).map_err(|error| cannot_plot(path, &error))?;
    }
    unless_pipe_closed(printed)?;
    Ok(if report.results.is_complete() {
        Status::Complete
    } else {
        Status::Incomplete
    })
}

fn check_plot_path(path: &Path) -> Result<(), Problem> {
    // This also keeps a slip of the hand from replacing the model with a picture.
    if path
        .extension()
        .is_some_and(|extension| !extension.eq_ignore_ascii_case("svg"))
    {
        return Err(Problem::usage(format!(
            "a plot is SVG, so `{}` should end in .svg",
            path.display()
        )));
    }
    atomic_file::probe(path).map_err(|error| cannot_plot(path, &error))
}

fn cannot_plot(path: &Path, error: &dyn std::error::Error) -> Problem {
    Problem::new(format!(
        "cannot write the plot to `{}`: {error}",
        path.display()
    ))
}

fn trace(job: &Job, seed: i128, run: u64, options: &Options) -> Result<Status, Problem> {
    if job.sweep.points() > 1 {
        return Err(Problem::usage(
            "--trace shows one run, so --set must give single values",
        ));
    }
    if options.plot.is_some() {
        tell("warning", "--plot is ignored, as --trace gives no results");
    }
    let experiment = &*job.prepare(0)?;
    let mut fault = None;
    let printed = on_large_stack(|| {
        let mut out = BufWriter::new(io::stdout().lock());
        let mut printer =
            TracePrinter::begin(options.format, seed, run, experiment.questions(), &mut out)?;
        let mut printed = Ok(());
        experiment.trace(job.seed, run, &mut |event| {
            printed = printer.print(&event);
            if let TraceEvent::End(Ending::Fault(message)) = event {
                fault = Some(message);
            }
            if printed.is_ok() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        printed.and_then(|()| printer.finish())
    })?;
    unless_pipe_closed(printed)?;
    match fault {
        Some(message) => Err(Problem::new(format!(
            "{message}\nnote: this happened in run {run} of seed {seed}"
        ))),
        None => Ok(Status::Complete),
    }
}
