//! Past each limit a model is refused, with that limit's name. Up to it, it is accepted.

use pflan_codegen::Options;
use pflan_syntax::load::MAX_FILE_BYTES;

use crate::Compiled;

/// The messages of the errors, without the excerpts.
fn errors(model: &str) -> Vec<String> {
    let files = [("model.pflan", model)];
    Compiled::with(&files, &Options::default(), |compiled| {
        let errors = compiled
            .diagnostics
            .into_iter()
            .filter(|one| one.is_error());
        errors.map(|error| error.message).collect()
    })
}

#[track_caller]
fn assert_refused(model: &str, limit: &str) {
    let errors = errors(model);
    assert!(
        matches!(&errors[..], [only] if only.contains(limit)),
        "{errors:?}"
    );
}

#[track_caller]
fn assert_accepted(model: &str) {
    assert_eq!(errors(model), [""; 0]);
}

fn repeated(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

#[test]
fn the_size_of_a_file() {
    assert_refused(&" ".repeat(MAX_FILE_BYTES + 1), "limit of 64 MiB");
    assert_refused(&"(".repeat(4_000_001), "limit of 4000000 tokens");
}

#[test]
fn ranges_and_arrays() {
    let elements = "limit of 1000000 elements";
    assert_refused("init each i in 0..4000000000 { (a, 1).0 };", elements);
    assert_refused("feature f[4000000000]; init 0;", elements);
    assert_refused("feature f[600000], g[400001];", "limit of 1000000 features");
    assert_accepted("var x[100000] = 0; init 0;");
    assert_refused(
        "var x[100000] = 0; var y = 0; var z = 0; init 0;",
        "limit of 100000 variables",
    );
}

#[test]
fn attributes() {
    let line = |count| {
        let attributes = repeated(count, |n| format!("attribute [f[{n}]] {{ a{n} = 1 }};"));
        format!("feature f[10000]; {attributes}")
    };
    assert_accepted(&line(500));
    assert_refused(&line(501), "limit of 5000000 values");
}

#[test]
fn cardinalities() {
    let group = |bounds: &str, children| {
        let children = Vec::from_iter((0..children).map(|n| format!("f{n}")));
        format!("tree {{ Root {bounds} [{}]; }}", children.join(", "))
    };
    assert_accepted(&group("[10..10]", 100));
    assert_accepted(&group("[1..*]", 5000));
    assert_refused(&group("[2500..2600]", 5000), "limit of 200000");
}

#[test]
fn loops_and_definitions_that_multiply() {
    let pieces = "limit of 10000000 pieces";
    assert_refused(
        "feature f[20000]; init each a in f { each b in f { 0 } };",
        pieces,
    );
    let doubling = repeated(60, |n| format!("let l{}(a) = l{n}(a) + l{n}(a);", n + 1));
    assert_refused(
        &format!("let l0(a) = a; {doubling} init (go, l60(1)).0;"),
        pieces,
    );
    let shared = repeated(60, |n| {
        format!("let l{} = (l{n} or has(a)) <-> (l{n} and has(b));", n + 1)
    });
    assert_refused(
        &format!("feature a, b; let l0 = has(a); {shared} store {{ l60; }}"),
        pieces,
    );
    assert_refused(
        "var x = 0; store { all i in 0..10000 { do(go) -> x != i }; }
         init choose j in 0..10000 { (go, j).0 };",
        pieces,
    );
}

#[test]
fn definitions_that_double_in_value_but_not_in_text() {
    let squares = repeated(60, |n| format!("let l{} = l{n} * l{n};", n + 1));
    let model = format!("var x = 1; let l0 = x; {squares} init (go, l60).0;");
    assert_refused(&model, "limit of 1000000000 pieces");
}

#[test]
fn long_names_count_wherever_they_are_copied() {
    let name = "n".repeat(100_000);
    for model in [
        format!("feature {name}[100000];"),
        format!("init choose i in 0..100000 {{ ({name}[i], 1).0 }};"),
        format!("process {name}(i) = 0; init choose i in 0..100000 {{ {name}(i) }};"),
        format!("init 0; queries {{ eval E[ 1 at 0 ] for {name} in 0..100000; }}"),
    ] {
        assert_refused(&model, "limit of 10000000 pieces");
    }
}

#[test]
fn nesting() {
    let chain = |word: &str, length| {
        let links = repeated(length, |n| format!("{word} c{n} = c{};", n + 1));
        format!("{links} {word} c{length} = 1; init (go, c0).0;")
    };
    assert_accepted(&chain("let", 255));
    assert_refused(&chain("let", 256), "limit of 256");
    assert_accepted(&chain("const", 24_000));
    assert_refused(&chain("const", 26_000), "limit of 25000");

    let product = |factors| format!("var x = 1; init (go, x{}).0;", " * x".repeat(factors));
    assert_accepted(&product(999));
    assert_refused(&product(1000), "limit of 1000");
    assert_accepted(&format!(
        "var x = 1; init (go, x{}).0;",
        " + x".repeat(15_000)
    ));
}

#[test]
fn processes_and_their_moves() {
    assert_refused(
        "process P(i) = (go, 1).P(i + 1); init P(0);",
        "limit of 200000 processes",
    );
    assert_refused(
        "feature f[3000]; var i = 0; init (replace(f[i], f[i + 1]), 1).0;",
        "limit of 1000000 prefixes",
    );
    let (moves, derived) = ("limit of 1000000 moves", "limit of 4000000 pieces");
    for (operator, limit) in [("+", derived), ("||", moves)] {
        let doubling = repeated(60, |n| {
            format!("process P{} = P{n} {operator} P{n};", n + 1)
        });
        assert_refused(
            &format!("process P0 = (go, 1).0; {doubling} init P60;"),
            limit,
        );
    }
    assert_refused(
        "init (stop, 1).0 + each i in 0..5000 { (go[i], 1).0 };",
        derived,
    );
}

#[test]
fn a_long_chain_of_choices_takes_no_more_than_its_length() {
    let chain = repeated(20_000, |n| {
        format!("process P{n} = (go, 1).0 + P{};", n + 1)
    });
    assert_accepted(&format!("{chain} process P20000 = 0; init P0;"));
}

#[test]
fn constraints_that_every_move_must_check_again() {
    assert_refused(
        "feature f[9000]; var x = 0;
         store { x < 1 or any g in f { installed(g) and x < 9 }; }
         init choose j in 0..9000 { (go, j, {x = 0}).0 } + choose g in f { (install(g), 1).0 };",
        "checking the constraints after each move takes more than the limit",
    );
}

#[test]
fn queries() {
    let queries = |text: &str| format!("init 0; queries {{ eval {text}; }}");
    let limit = "limit of 200000 queries";
    assert_accepted(&queries("E[ 1 at n ] for n in 0..200000"));
    assert_refused(&queries("E[ 1 at n ] for n in 0..200001"), limit);
    assert_refused(&queries("parametric(E[ 1 ], n, 0, 1e-9, 1)"), limit);
}
