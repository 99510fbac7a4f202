//! The Rust names of a model's features, actions, parameters and quantities.
//!
//! Users' programs spell these out, so the rule can never change. `docs/rust.md` states it.

use heck::{ToShoutySnakeCase, ToSnakeCase, ToUpperCamelCase};
use proc_macro2::{Ident, Span};
use rustc_hash::{FxHashMap, FxHashSet};
use unicode_ident::{is_xid_continue, is_xid_start};
use unicode_normalization::UnicodeNormalization;

use super::names::Case;

const KEYWORDS: &str = "_ Self abstract as async await become box break const continue crate do \
    dyn else enum extern false final fn for gen if impl in let loop macro match mod move mut \
    override priv pub ref return self static struct super trait true try type typeof unsafe \
    unsized use virtual where while yield";

/// A distinct identifier for each name. None depends on the order of `names`.
pub fn rust_names(names: &[&str], case: Case, reserved: &[&str]) -> Vec<Ident> {
    let mut results: Vec<_> = names.iter().map(|name| convert(name, case)).collect();
    let mut claimants: Vec<_> = (0..names.len()).collect();
    claimants.sort_by_key(|&index| (results[index] != names[index], names[index]));

    let mut taken: FxHashSet<_> = reserved.iter().map(|&name| name.to_owned()).collect();
    claimants.retain(|&index| !taken.insert(results[index].clone()));
    let mut last_numbers = FxHashMap::default();
    for index in claimants {
        let stem = results[index].clone();
        let number = last_numbers.entry(stem.clone()).or_insert(1);
        while !taken.insert(results[index].clone()) {
            *number += 1;
            results[index] = format!("{stem}_{number}");
        }
    }
    let identifier = |name: &String| Ident::new(name, Span::call_site());
    results.iter().map(identifier).collect()
}

fn convert(name: &str, case: Case) -> String {
    let words = name.replace(|c| !is_xid_continue(c), " ");
    let joined = match case {
        Case::Snake => words.to_snake_case(),
        Case::Screaming => words.to_shouty_snake_case(),
        Case::Camel => words.to_upper_camel_case(),
    };
    // Rust compares identifiers in this normal form.
    let mut result: String = joined.nfc().filter(|&c| is_xid_continue(c)).collect();
    if !result.starts_with(is_xid_start) {
        result.insert(0, '_');
    }
    if KEYWORDS.split(' ').any(|keyword| keyword == result) {
        result.push('_');
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(case: Case, pairs: &[(&str, &str)]) {
        let reversed: Vec<_> = pairs.iter().rev().copied().collect();
        for pairs in [pairs, &reversed] {
            let (names, expected): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
            assert_eq!(rust_names(&names, case, &["Ask"]), expected);
        }
    }

    #[test]
    fn words_are_joined_in_the_case_asked_for() {
        let variants = [
            ("pre-conf", "PreConf"),
            ("CONFIG_USB", "ConfigUsb"),
            ("USBPort", "UsbPort"),
            ("USB 2.0", "Usb20"),
            ("sensor[3]", "Sensor3"),
            ("größe", "Größe"),
            ("咖啡", "咖啡"),
            ("m²", "M"),
            ("3d", "_3d"),
            ("+", "__"),
            ("self", "Self_"),
        ];
        check(Case::Camel, &variants);
        let fields = [("failRate", "fail_rate"), ("N", "n"), ("TYPE", "type_")];
        check(Case::Snake, &fields);
        check(Case::Screaming, &[("unitPrice", "UNIT_PRICE")]);
    }

    #[test]
    fn names_that_come_out_alike_are_numbered() {
        let variants = [
            ("Tea", "Tea"),
            ("TEA", "Tea_2"),
            ("tea", "Tea_3"),
            ("ask", "Ask_2"),
        ];
        check(Case::Camel, &variants);
        let fields = [("x", "x"), ("X", "x_3"), ("x_2", "x_2"), ("x'", "x_4")];
        check(Case::Snake, &fields);
    }
}
