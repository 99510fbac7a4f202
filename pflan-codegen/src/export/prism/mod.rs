//! A Markov chain in PRISM's language, which takes the same steps as the model, at the same times.

mod commands;
mod control;
mod effects;
mod expression;
mod joint;
mod names;
mod plain;
mod rewards;
mod symbols;
mod text;
mod variables;
mod whole_control;

use pflan_ir::findings::Findings;
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::source::Sources;

use self::commands::Commands;
use self::control::Unfit;
use self::expression::Printer;
use self::names::{Names, comment};
use self::symbols::{Symbols, origin};
use self::variables::Holding;
use crate::ids::{IdVec, VariableId};
use crate::lower::Lowered;
use crate::model::Model;
use crate::words;

pub fn prism(
    lowered: &Lowered,
    findings: &Findings,
    title: &str,
    sources: &Sources,
) -> Result<String, Diagnostic> {
    let model = &lowered.model;
    if !model.other_starts.is_empty() {
        let message = "a model with several initial states cannot be exported to PRISM";
        return Err(Diagnostic::error(Code::NotExportable, None, message));
    }
    if lowered.products.is_some() {
        let message = "PRISM's language has nothing for `complete`, `select` or `configure`";
        let help = "export one product at a time, with its features as facts";
        let prefixes = lowered.transitions.keys().map(|&id| &model.prefixes[id]);
        let span = prefixes
            .filter(|one| one.configures.is_some())
            .map(|one| one.span)
            .next();
        return Err(Diagnostic::error(Code::NotExportable, span, message).help(help));
    }
    if let Some((&prefix, _)) = lowered.transitions.iter().find(|(_, one)| one.is_immediate) {
        let message = "this prefix is immediate, and every step of a `ctmc` takes time";
        let help = "give it a rate far above all others, for answers that are close";
        return Err(
            Diagnostic::error(Code::NotExportable, model.prefixes[prefix].span, message).help(help),
        );
    }
    let encoding = control::encoding(model, &lowered.automata).map_err(|unfit| match unfit {
        Unfit::Grows => grows(model),
        Unfit::TooManyJointMoves => too_many_joint_moves(model),
    })?;
    if let Some((fault, _)) = findings.fault {
        let (span, problem) = words::fault(model, fault);
        let help = "a simulation stops there with an error, which PRISM cannot do: add a guard";
        return Err(Diagnostic::error(Code::NotExportable, span, problem).help(help));
    }
    let holdings = variables::holdings(lowered, findings)?;
    let mut identifiers = Names::default();
    let symbols = Symbols::new(lowered, &holdings, &mut identifiers);
    let module = identifiers.fresh("line");
    let mut printer = Printer::new(lowered, &symbols, identifiers);
    let effects = effects::effects(lowered, &encoding, &symbols, &holdings, &mut printer)?;
    let commands = Commands::new(&encoding, &effects, model.is_continuous, &mut printer);

    let state = commands.declarations().chain(symbols.state.iter().cloned());
    let lines = commands.lines(|prefix| {
        let prefix = &model.prefixes[prefix];
        let place = words::place(sources, prefix.span);
        format!("{}, {place}", model.action_name(prefix.action))
    });
    let sections = [
        header(model, title, &holdings).join("\n"),
        symbols.constants.join("\n"),
        symbols.formulas.join("\n"),
        printer.formulas.join("\n"),
        format!("module {module}\n{}", indented(state)),
        format!("{}\nendmodule", indented(lines.into_iter())),
        labels(model, &symbols, &commands).join("\n"),
        rewards::rewards(model, &symbols, &holdings, &commands, &printer).join("\n"),
    ];
    let sections = sections.into_iter().filter(|section| !section.is_empty());
    Ok(sections.collect::<Vec<_>>().join("\n\n") + "\n")
}

fn grows(model: &Model) -> Diagnostic {
    let message = "the processes can grow without bound, and a PRISM model has a fixed size";
    let help = "a recursion under `;` or `||` stacks or spawns parts, whatever its guards say of \
                the state: give it an argument that ends it, or count in a `var`";
    Diagnostic::error(
        Code::NotExportable,
        model.init.map(|(_, span)| span),
        message,
    )
    .help(help)
}

fn too_many_joint_moves(model: &Model) -> Diagnostic {
    let message = format!(
        "the combinations of the joint moves take more than the limit of {} prefixes",
        joint::MOST_JOINT_EDGES
    );
    let help = "PRISM needs each combination written out: export a model with fewer sides";
    Diagnostic::error(
        Code::NotExportable,
        model.init.map(|(_, span)| span),
        message,
    )
    .help(help)
}

fn header(model: &Model, title: &str, holdings: &IdVec<VariableId, Holding>) -> Vec<String> {
    let title = comment(title);
    let (kind, unit, moment) = match model.is_continuous {
        true => ("ctmc", "unit of time", "at time n"),
        false => ("dtmc", "step", "after n steps"),
    };
    let mut lines = vec![format!(
        "// {title}, exported by pflanc. One {unit} here is one {unit} there."
    )];
    for (id, holding) in holdings.iter() {
        let variable = &model.variables[id];
        let (name, initial) = (comment(&variable.name), variable.initial);
        match holding {
            Holding::Tally => lines.push(format!(
                "// {name} is left out, as nothing reads it: its mean {moment} is {initial} \
                 plus C<=n of its \"added\" reward, less that of its \"removed\" one."
            )),
            Holding::Unbounded { .. } => lines.push(format!(
                "// {name} has no known bound: PRISM needs -explicit, and the chain may be infinite."
            )),
            Holding::Constant | Holding::Bounded(..) => {}
        }
    }
    lines.push(kind.to_owned());
    lines
}

fn labels(model: &Model, symbols: &Symbols, commands: &Commands<'_>) -> Vec<String> {
    let mut labels = Names::default();
    let names = labels.assign(model.features.values().map(|one| one.name.as_str()));
    let features = model
        .features
        .iter()
        .zip(names)
        .map(|((id, feature), name)| {
            let note = origin(&name, &feature.name);
            format!("label \"{name}\" = {};{note}", symbols.features[id])
        });
    let deadlock = labels.fresh("deadlocked");
    let deadlock = format!("label \"{deadlock}\" = {}<=0;", commands.total);
    features.chain([deadlock]).collect()
}

fn indented(lines: impl Iterator<Item = String>) -> String {
    let lines: Vec<_> = lines.map(|line| format!("    {line}")).collect();
    lines.join("\n")
}
