//! The generated module as a whole.

use pflan_ir::{Ir, KernelTables};
use proc_macro2::TokenStream;
use quote::quote;

use super::code::number;
use super::columns;
use super::printer::Printer;

/// From this many items, an array lives on the heap.
const FEWEST_BOXED: usize = 2048;

/// The module as a formatted file.
pub fn rust_source(ir: &Ir) -> String {
    let module = rust_module(ir);
    let title = format!(
        " The model {}, compiled by pflanc for its sampling kernel.",
        ir.name
    );
    let tokens = quote! {
        #![doc = #title]
        #![allow(warnings)]
        use super::kernel;
        #module
    };
    match syn::parse2(tokens.clone()) {
        Ok(file) => prettyplease::unparse(&file),
        Err(_) => tokens.to_string(),
    }
}

/// The body of a module that has `kernel` in scope and defines the model `Compiled`.
pub fn rust_module(ir: &Ir) -> TokenStream {
    let tables = KernelTables::new(ir);
    let mut printer = Printer::new(ir);
    let families = printer.families();
    let locations = printer.locations(&families, tables.control());
    let control = printer.control(tables.control(), &families, &locations.variants);
    let dispatch = printer.dispatch(&families, &locations.listed_families);
    let (remember, observe) = (printer.remember(), printer.observe());

    let (step_lanes, lane_items) = printer.lanes().unzip();
    let (state, store_tables) = (state(ir, &tables), store_tables(ir));
    let (location_enum, update_rates) = (locations.declaration, locations.update_rates);
    let (constants, family_names) = (printer.names.modules(), families.names_module());
    let (functions, columns) = (printer.functions, printer.columns.into_items());
    quote! {
        use kernel::{Control, Edge, Environment, Fork, Part, Target, arithmetic};

        type State = kernel::State<Compiled>;
        type RateWriter<'a> = kernel::RateWriter<'a, Compiled>;

        #[derive(Clone, Copy)]
        pub struct Compiled;

        #constants
        #family_names
        #location_enum
        #control

        impl kernel::Model for Compiled {
            #state
            #step_lanes

            #[inline(always)]
            fn control(&self) -> Control<'_> {
                CONTROL
            }

            #dispatch
            #remember
            #observe
        }

        impl kernel::UpdateRates for Compiled {
            #update_rates
        }

        #lane_items
        #(#functions)*
        #store_tables
        #columns
    }
}

fn state(ir: &Ir, tables: &KernelTables) -> TokenStream {
    let (initial, control) = (tables.initial(), tables.control());
    let features_type = array_type(quote!(u64), initial.features.len());
    let totals_type = array_type(quote!(i128), initial.totals.len());
    let variables_type = array_type(quote!(f64), initial.variables.len());
    let parameters_type = array_type(quote!(f64), ir.parameters.len());
    let per_slot = array_type(quote!(T), control.slots);
    let per_entry = array_type(quote!(T), control.entries);
    let (features, totals) = (
        columns::array(initial.features),
        columns::array(initial.totals),
    );
    let variables = columns::array(initial.variables);
    let (has_sets, grows) = (!control.sets.sets.is_empty(), control.grows);
    let synchronises = !control.joint.channels.is_empty();
    let configures = !control.configuring.is_empty();
    quote! {
        type Features = #features_type;
        type Totals = #totals_type;
        type Variables = #variables_type;
        type Parameters = #parameters_type;
        type PerSlot<T: Copy> = #per_slot;
        type PerEntry<T: Copy> = #per_entry;
        type Scratch = ();

        const MAY_HAVE_SETS: bool = #has_sets;
        const MAY_SYNCHRONISE: bool = #synchronises;
        const MAY_GROW: bool = #grows;
        const MAY_CONFIGURE: bool = #configures;

        #[inline(always)]
        fn initial(&self) -> kernel::Initial<'_> {
            const { kernel::Initial { features: &#features, totals: &#totals, variables: &#variables } }
        }
    }
}

fn array_type(item: TokenStream, length: usize) -> TokenStream {
    let count = number(length);
    match length < FEWEST_BOXED {
        true => quote!([#item; #count]),
        false => quote!(Box<[#item; #count]>),
    }
}

fn store_tables(ir: &Ir) -> TokenStream {
    let tables = &ir.store.tables;
    let truth = (!tables.truth_words.is_empty())
        .then(|| columns::table("TRUTH_TABLES", &tables.truth_words));
    let nodes =
        (tables.nodes.len() > 2).then(|| columns::table("DIAGRAMS", tables.nodes.as_flattened()));
    quote!(#truth #nodes)
}
