//! `pflanc export`.

use pflan_codegen::StoreForm;
use pflan_runtime::atomic_file;
use pflan_syntax::ast::{ExprKind, Item};
use pflan_syntax::print;

use crate::arguments::{Export, Form};
use crate::failure::Failure;
use crate::front::Session;

pub fn export(arguments: &Export) -> Result<(), Failure> {
    let mut session = Session::new(&arguments.input, &arguments.settings.set);
    session.request.needs_queries = false;
    let text = match arguments.to {
        Form::Rust => session.generate()?.source(),
        Form::Pflan => pflan(&mut session)?,
        Form::Prism => prism(&mut session)?,
        Form::Dot => session.analyse_behaviour()?.to_dot(&session.sources),
    };
    let Some(output) = &arguments.output else {
        return crate::print(text.as_bytes());
    };
    session.protect_inputs(output)?;
    atomic_file::write(output, text.as_bytes())
        .map_err(|error| Failure::Write(output.clone(), error))
}

fn prism(session: &mut Session) -> Result<String, Failure> {
    if session.options.store == StoreForm::Auto {
        session.options.store = StoreForm::Diagram;
    }
    let exported = session.analyse_behaviour()?.to_prism(&session.sources);
    exported.map_err(|error| session.fail(error))
}

fn pflan(session: &mut Session) -> Result<String, Failure> {
    session.analyse()?;
    let overrides = session.options.overrides.clone();
    let program = session.program();
    for item in &mut program.items {
        if let Item::Const { name, value } | Item::Param { name, value } = item
            && let Some(&(_, number)) = overrides.iter().rfind(|(set, _)| *set == name.text)
        {
            value.kind = ExprKind::Number(number);
        }
    }
    Ok(print::program(program))
}
