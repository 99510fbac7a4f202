//! The types that `pflan!` defines: `Model`, `Feature` and `Action`.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;

use super::code::float;
use super::names::{Case, Namer};
use crate::ids::FeatureId;
use crate::model::{Action, Model};
use crate::words::one_line;

/// `module` is the output of [`super::model_module`].
pub fn typed_api(model: &Model, module: TokenStream, manifest: &str) -> TokenStream {
    let mut namer = Namer::default();
    let features: Vec<_> = model
        .features
        .values()
        .map(|one| namer.name(&one.name, Case::Camel))
        .collect();
    let feature_enum = feature_enum(model, &features);
    let (action_enum, actions) = action_enum(model, &features);
    let (model_struct, fields) = model_struct(model);
    let manifest = Literal::byte_string(manifest.as_bytes());
    // The items live in a block, so that none of their names reaches the caller.
    quote! {
        #model_struct
        #feature_enum
        #action_enum

        #[allow(warnings, clippy::all, clippy::pedantic, clippy::nursery, clippy::restriction)]
        const _: () = {
            mod compiled {
                use ::pflan::__private::kernel;
                #module
            }

            impl ::pflan::Model for Model {
                type Feature = Feature;
                type Action = Action;

                fn __program() -> &'static ::pflan::__private::Program {
                    static PROGRAM: ::std::sync::LazyLock<::pflan::__private::Program> =
                        ::std::sync::LazyLock::new(|| {
                            ::pflan::__private::Program::linked::<compiled::Compiled>(#manifest)
                        });
                    &PROGRAM
                }

                fn __parameters(&self) -> ::std::vec::Vec<f64> {
                    ::std::vec![#(self.#fields),*]
                }

                fn __features() -> &'static [Feature] {
                    Feature::ALL
                }

                fn __feature_number(feature: Feature) -> usize {
                    feature.number()
                }

                fn __actions() -> &'static [Action] {
                    &[#(#actions),*]
                }
            }

            impl ::std::fmt::Display for Feature {
                fn fmt(&self, formatter: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                    formatter.pad(<Model as ::pflan::Model>::__program().feature_name(self.number()))
                }
            }

            impl ::std::fmt::Display for Action {
                fn fmt(&self, formatter: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                    let actions = <Model as ::pflan::Model>::__actions();
                    match actions.iter().position(|action| action == self) {
                        ::std::option::Option::Some(number) => {
                            formatter.pad(<Model as ::pflan::Model>::__program().action_name(number))
                        }
                        ::std::option::Option::None => ::std::fmt::Debug::fmt(self, formatter),
                    }
                }
            }
        };
    }
}

fn allowances() -> TokenStream {
    quote! {
        #[allow(dead_code, unreachable_pub, non_camel_case_types, clippy::all, clippy::pedantic, clippy::nursery)]
    }
}

fn documented(name: &str) -> TokenStream {
    let text = format!(" `{}`", one_line(name).replace('`', "'"));
    quote!(#[doc = #text])
}

fn model_struct(model: &Model) -> (TokenStream, Vec<Ident>) {
    let mut namer = Namer::default();
    let parameters = || model.parameters.values();
    let fields: Vec<_> = parameters()
        .map(|one| namer.name(&one.name, Case::Snake))
        .collect();
    let docs = parameters().map(|one| documented(&one.name));
    let defaults = parameters().map(|one| float(one.default));
    let allow = allowances();
    let tokens = quote! {
        /// A PFLan model, with one field for each `param`.
        #allow
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct Model { #(#docs pub #fields: f64),* }

        #allow
        impl ::std::default::Default for Model {
            fn default() -> Self {
                Model { #(#fields: #defaults),* }
            }
        }
    };
    (tokens, fields)
}

fn feature_enum(model: &Model, variants: &[Ident]) -> TokenStream {
    let docs = model.features.values().map(|one| documented(&one.name));
    let number = match variants {
        [] => quote!(match self {}),
        _ => quote!(self as usize),
    };
    let allow = allowances();
    let derives = plain_derives();
    quote! {
        /// The model's features, in the order declared.
        #allow
        #derives
        #[derive(PartialOrd, Ord)]
        pub enum Feature { #(#docs #variants),* }

        #allow
        impl Feature {
            /// Every feature, in the order declared.
            pub const ALL: &'static [Feature] = &[#(Feature::#variants),*];

            fn number(self) -> usize { #number }
        }
    }
}

fn plain_derives() -> TokenStream {
    quote!(#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)])
}

/// Gives the enum, and its value for each of the model's actions.
fn action_enum(model: &Model, features: &[Ident]) -> (TokenStream, Vec<TokenStream>) {
    let mut namer = Namer::reserving(&["Install", "Uninstall", "Replace", "Ask"]);
    let mut declared = Vec::new();
    let feature = |id: &FeatureId| {
        let variant = &features[id.0 as usize];
        quote!(Feature::#variant)
    };
    let values = model.actions.iter().map(|(id, action)| match action {
        Action::Named { .. } => {
            let name = model.action_name(id);
            let (doc, variant) = (documented(&name), namer.name(&name, Case::Camel));
            declared.push(quote!(#doc #variant));
            quote!(Action::#variant)
        }
        Action::Install(new) => {
            let new = feature(new);
            quote!(Action::Install(#new))
        }
        Action::Uninstall(old) => {
            let old = feature(old);
            quote!(Action::Uninstall(#old))
        }
        Action::Replace(old, new) => {
            let (old, new) = (feature(old), feature(new));
            quote!(Action::Replace(#old, #new))
        }
        Action::Ask => quote!(Action::Ask),
    });
    let values = values.collect();
    let (allow, derives) = (allowances(), plain_derives());
    let tokens = quote! {
        /// What a step can do.
        #allow
        #derives
        pub enum Action {
            /// `install(f)`
            Install(Feature),
            /// `uninstall(f)`
            Uninstall(Feature),
            /// `replace(f, g)`
            Replace(Feature, Feature),
            /// `ask(K)`
            Ask,
            #(#declared),*
        }
    };
    (tokens, values)
}
