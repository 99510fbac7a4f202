//! Files as people save and type them.

use crate::samples::{SAMPLES, load_sample};
use crate::{load_files, products};

#[test]
fn every_format_reads_alike_however_it_is_saved() {
    for (name, text) in SAMPLES {
        let clean = load_sample(name, text).printed();
        let windows = format!("\u{feff}{}", text.trim_end().replace('\n', "\r\n"));
        let saved = [
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            windows.into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            text.replacen('\n', "\r\n", 4).into_bytes(),
            text.replace('\n', " \n \n").into_bytes(),
            text.trim_end().trim_end_matches(';').into(),
            text.replace(' ', "\u{a0}").into_bytes(),
            text.bytes()
                .map(|byte| if byte == b' ' { 0xa0 } else { byte })
                .collect(),
        ];
        let name = format!("my files (copy 2)/{}", name.to_uppercase());
        for bytes in saved {
            assert_eq!(load_sample(&name, bytes).printed(), clean);
        }
    }
}

#[test]
fn a_comment_may_be_in_latin_1() {
    for (name, text) in SAMPLES {
        let comment: &[u8] = match name {
            "a.xml" => b"<!-- caf\xe9 \x85 5\xb0 -->",
            "a.dimacs" => b"c caf\xe9 \x85 5\xb0",
            _ => b"// caf\xe9 \x85 5\xb0",
        };
        let saved = [text.as_bytes(), b"\n", comment].concat();
        let clean = load_sample(name, text).printed();
        assert_eq!(load_sample(name, saved).printed(), clean);
    }
}

#[test]
fn the_papers_symbols_mean_what_their_words_do() {
    let kiosk = include_str!("../../../examples/Kiosk.qflan").replace(
        "{ cash <= 12 }",
        "{ cash <= 12 } and !{ busy != 0 } or true or false",
    );
    let model =
        "store { a requires b; a xor b; (not x <= 1 and x >= 0 or x != 2) <-> (true -> false) }
                 init (a, 1).0 || P";
    for (name, text, pairs) in [
        (
            "a.pflan",
            model,
            "requires ▷ xor ⊗ not ¬ and ∧ or ∨ <-> ↔ -> → <= ≤ >= ≥ != ≠ true ⊤ false ⊥ || ∥",
        ),
        (
            "a.uvl",
            crate::feature_models::UVL,
            "<=> ↔ => → & ∧ | ∨ ! ¬",
        ),
        (
            "a.qflan",
            &kiosk,
            "requires ▷ -> → <= ≤ >= ≥ != ≠ ! ¬ true ⊤ false ⊥ | ∥ nil ∅",
        ),
    ] {
        let words: Vec<_> = pairs.split(' ').collect();
        // The space keeps `or` from matching within `store`.
        let mut symbolic = text.to_owned();
        for [word, symbol] in words.as_chunks().0 {
            symbolic = symbolic.replace(&format!(" {word}"), &format!(" {symbol}"));
        }
        let clean = load_sample(name, text).printed();
        assert_ne!(symbolic, text);
        assert_eq!(load_sample(name, symbolic).printed(), clean);
    }
}

#[test]
fn a_name_is_the_same_however_its_accents_and_spaces_are_stored() {
    let xml = "<featureModel><struct><feature name='The&#769;&#160;vert'/></struct></featureModel>";
    for file in [
        ("a.pflan", "feature \"The\u{301} vert\";"),
        ("a.pflan", "feature \"Thé\\u{a0}vert\";"),
        ("a.uvl", "features\n \"The\u{301} vert\""),
        ("a.cnf", "c 1 The\u{301} vert\np cnf 1 0"),
        ("a.xml", xml),
    ] {
        let loaded = load_files(&[file]);
        let features = products::features(&loaded.program);
        assert_eq!(features, ["Thé vert"], "{file:?}");
    }
}

#[test]
fn a_path_keeps_its_accents_as_they_are() {
    let loaded = load_files(&[
        ("a.pflan", "import \"the\u{301}.pflan\";"),
        ("the\u{301}.pflan", "feature tea;"),
    ]);
    assert_eq!(loaded.printed(), "feature tea;\n");
}

#[test]
fn a_submodel_may_have_its_extension_in_capitals() {
    let loaded = load_files(&[
        ("CAR.UVL", "imports\n A\nfeatures\n Car\n  or\n   A.Axle"),
        ("A.UVL", "features\n Axle"),
    ]);
    assert_eq!(products::features(&loaded.program), ["Car", "A.Axle"]);
}

#[test]
fn an_empty_query_file_gets_a_warning() {
    let report = load_sample("a.multiquatex", "\n").report();
    assert!(report.starts_with("warning: there is no query here\n --> a.multiquatex"));
}
