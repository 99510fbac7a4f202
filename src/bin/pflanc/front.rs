//! Reads a model's files, has them analysed, and shows the diagnostics.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use pflan_codegen::{Analysis, Generated, Options, StoreForm};
use pflan_runtime::cli::Assignment;
use pflan_syntax::ast::{Item, Program};
use pflan_syntax::diagnostic::Diagnostic;
use pflan_syntax::disk::Disk;
use pflan_syntax::load::{self, Input, Request};
use pflan_syntax::render::render;
use pflan_syntax::source::Sources;

use crate::arguments::{self, Setting, Store};
use crate::failure::Failure;

pub struct Session {
    pub request: Request,
    pub options: Options,
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
    disk: Disk,
    /// Read once, as a model may come through a pipe.
    program: Option<Program>,
}

impl Session {
    pub fn new(input: &arguments::Input, settings: &[Setting]) -> Self {
        let choices = &input.choices;
        Session {
            request: Request {
                model: Input::File(input.model.clone()),
                queries: choices.queries.0.clone(),
                needs_queries: true,
            },
            options: Options {
                overrides: settings.to_vec(),
                store: match choices.store {
                    Store::Auto => StoreForm::Auto,
                    Store::Diagram => StoreForm::Diagram,
                    Store::Solver => StoreForm::Solver,
                },
            },
            sources: Sources::default(),
            diagnostics: Vec::new(),
            disk: Disk::default(),
            program: None,
        }
    }

    pub fn program(&mut self) -> &mut Program {
        self.program.get_or_insert_with(|| {
            load::load(
                &self.request,
                &mut self.disk,
                &mut self.sources,
                &mut self.diagnostics,
            )
        })
    }

    /// Moves the assignments to constants out of a simulator's options.
    pub fn take_constants(&mut self, assignments: &mut Vec<Assignment>) -> Result<(), Failure> {
        let items = &self.program().items;
        let is_parameter = |name: &str| {
            items.iter().any(
                |item| matches!(item, Item::Param { name: declared, .. } if declared.text == name),
            )
        };
        let others: Vec<_> = assignments
            .extract_if(.., |one| !is_parameter(&one.name))
            .collect();
        for Assignment { name, values } in others {
            let is_constant = |item: &Item| matches!(item, Item::Const { name: declared, .. } if declared.text == name);
            if values.len() > 1 && self.program().items.iter().any(is_constant) {
                return Err(Failure::Usage(format!(
                    "cannot sweep the const `{name}`, which is fixed at compile time; declare it as a `param`"
                )));
            }
            self.options.overrides.push((name, values[0]));
        }
        Ok(())
    }

    /// Leaves the diagnostics unprinted.
    pub fn analyse_quietly(&mut self) -> Option<Analysis> {
        self.program();
        let program = self.program.as_ref()?;
        pflan_codegen::analyse(
            program,
            &self.request.model,
            &self.options,
            &self.sources,
            &mut self.diagnostics,
        )
    }

    pub fn add_warnings(&mut self, analysis: &Analysis) {
        let warnings = analysis.warnings(&self.sources, self.request.queries.is_empty());
        self.diagnostics.extend(warnings);
    }

    pub fn analyse(&mut self) -> Result<Analysis, Failure> {
        let analysis = self.analyse_quietly();
        if let Some(analysis) = &analysis {
            self.add_warnings(analysis);
        }
        self.print_diagnostics();
        analysis.ok_or(Failure::Model)
    }

    /// Fails for a bare feature model, which has nothing to simulate.
    pub fn analyse_behaviour(&mut self) -> Result<Analysis, Failure> {
        let analysis = self.analyse()?;
        if analysis.has_init() {
            return Ok(analysis);
        }
        Err(self.fail(pflan_codegen::no_behaviour()))
    }

    pub fn generate(&mut self) -> Result<Generated, Failure> {
        Ok(self.analyse_behaviour()?.generate(&self.sources))
    }

    pub fn fail(&mut self, error: Diagnostic) -> Failure {
        self.diagnostics.push(error);
        self.print_diagnostics();
        Failure::Model
    }

    pub fn print_diagnostics(&mut self) {
        let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let text = render(
            &std::mem::take(&mut self.diagnostics),
            &self.sources,
            colour,
        );
        let _ = io::stderr().write_all(text.as_bytes());
    }

    pub fn protect_inputs(&self, output: &Path) -> Result<(), Failure> {
        match output
            .canonicalize()
            .is_ok_and(|output| self.disk.files_read().contains(&output))
        {
            true => Err(Failure::Usage(format!(
                "the output {} is one of the inputs; choose another name",
                output.display()
            ))),
            false => Ok(()),
        }
    }
}
