//! Rust for a step in lanes: loops over the lanes, with no branch, that LLVM vectorises.

use pflan_ir::lanes::{Lanes, Node, Program, Role};
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};

use super::code::{integer, number};
use super::names::{Case, Namer};
use super::printer::Printer;
use super::stages::{Stage, Stages};
use crate::ids::{ColumnId, IdVec, ValueId};

impl Printer<'_> {
    /// The constant for `kernel::Model`, and the items that it needs.
    pub(super) fn lanes(&self) -> Option<(TokenStream, TokenStream)> {
        let Lanes::Possible(program) = &self.ir.lanes else {
            return None;
        };
        let mut namer = Namer::default();
        let names = program.columns.ids();
        let names = names.map(|id| namer.name(&self.column_name(program, id), Case::Screaming));
        let names: IdVec<ColumnId, _> = names.collect();
        let Stages { stages, scratch } = Stages::of(program)?;
        let first_scratch = number(program.first_temporary());
        let count = number(program.first_temporary() + scratch);
        let first_scratch = (scratch > 0).then(|| quote!(const SCRATCH: usize = #first_scratch;));
        let types = Vec::from_iter((1..=stages.len()).map(|one| format_ident!("Stage{one}")));
        let bodies = stages.iter().map(|stage| body(program, &names, stage));
        let (constants, numbers) = (names.values(), (0..names.len()).map(number));
        let constant = quote! {
            const LANES: kernel::lanes::LaneCode = kernel::lanes::LaneCode::of::<Compiled, #count>();
        };
        let items = quote! {
            use kernel::lanes;

            mod column { #(pub const #constants: usize = #numbers;)* }

            type Columns = [lanes::Column; #count];
            #first_scratch

            impl lanes::Step<#count> for Compiled {
                #[inline(always)]
                fn step(instructions: kernel::instructions::Instructions, columns: &mut Columns) {
                    #(lanes::run_stage(#types, instructions, columns);)*
                }
            }

            #(
                struct #types;

                impl lanes::Stage<#count> for #types {
                    #[inline(always)]
                    fn run(columns: &mut Columns) {
                        for lane in 0..lanes::LANES { #bodies }
                    }
                }
            )*
        };
        Some((constant, items))
    }

    fn column_name(&self, program: &Program, column: ColumnId) -> String {
        let ir = self.ir;
        let observed = |observation: pflan_ir::Observation| {
            self.subject(ir.observations[observation.0 as usize])
        };
        match program.columns[column].role {
            Role::Variable(variable) | Role::Counter(variable) => {
                ir.variables[variable].name.clone()
            }
            Role::Total(term) => format!("total {}", observed(term)),
            Role::Integral(term) => format!("integral {}", observed(term)),
            Role::Integrand(term) => format!("integrand {}", observed(term)),
            Role::Slot(slot) => format!("slot {slot}"),
            Role::Parts(location) => format!("parts at {}", ir.control.locations[location].process),
            Role::Pending(fork) => format!("pending {}", fork.0),
            Role::Open(watch) => format!("awaits {}", observed(watch)),
            Role::Hit(watch) => format!("hits {}", observed(watch)),
            Role::Cached(id, _) => format!("cached {}", self.subject(id)),
            Role::Weight(_) => {
                let term = program.terms.iter().find(|term| term.weight == column);
                let member = term.map(|term| program.commands[term.command].members[0]);
                let action =
                    member.map(|member| ir.action_name(ir.transitions[member.transition].action));
                format!("weight of {}", action.unwrap_or_default())
            }
            Role::Limit(limited) => format!("limit of {}", self.column_name(program, limited)),
            role => heck::ToSnakeCase::to_snake_case(&*format!("{role:?}")),
        }
    }
}

fn body(program: &Program, names: &IdVec<ColumnId, Ident>, stage: &Stage) -> TokenStream {
    let value = |id: ValueId| match program.nodes[id] {
        Node::Constant(constant) => integer(constant.into()).into_token_stream(),
        _ => local(id).into_token_stream(),
    };
    let column = |column: ColumnId| {
        let name = &names[column];
        quote!(columns[column::#name].0[lane])
    };
    let scratch = |place: usize| {
        let place = number(place);
        quote!(columns[SCRATCH + #place].0[lane])
    };
    let received = stage.received.iter();
    let received = received.map(|&(id, place)| (id, scratch(place)));
    let computed = stage.values.iter().filter_map(|&id| {
        let function = match program.nodes[id] {
            Node::Constant(_) => return None,
            Node::Load(loaded) => return Some((id, column(loaded))),
            Node::Binary(operation, ..) => format_ident!("{}", operation.name()),
            Node::Select(..) => format_ident!("select"),
        };
        let operands = program.nodes[id].operands().map(value);
        Some((id, quote!(lanes::#function(#(#operands),*))))
    });
    let (locals, definitions): (Vec<_>, Vec<_>) = (received.chain(computed))
        .map(|(id, definition)| (local(id), definition))
        .unzip();
    let passed = stage.passed_on.iter();
    let passed = passed.map(|&(id, place)| (scratch(place), value(id)));
    let stored = stage.stores.iter().map(|&(to, id)| (column(to), value(id)));
    let (places, values): (Vec<_>, Vec<_>) = passed.chain(stored).unzip();
    quote!(#(let #locals = #definitions;)* #(#places = #values;)*)
}

fn local(value: ValueId) -> Ident {
    format_ident!("v{}", value.0)
}
