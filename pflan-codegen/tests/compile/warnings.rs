//! What `pflanc check` says of models that are legal but probably wrong, and where it is silent.

use insta::assert_snapshot;
use pflan_codegen::Options;

use crate::{Compiled, NEXT_MODEL, report};

/// The reports of models that must each be accepted, with a warning.
#[track_caller]
fn warnings(models: &[&str]) -> String {
    let reports = Vec::from_iter(models.iter().map(|model| report(model)));
    for (model, report) in models.iter().zip(&reports) {
        let has_error = report.lines().any(|line| line.starts_with("error"));
        assert!(!report.is_empty() && !has_error, "{model}\n{report}");
    }
    reports.join(NEXT_MODEL)
}

#[test]
fn a_negated_has() {
    assert_snapshot!(warnings(&["feature tea, milk;
store { do(plain) -> not has(milk); }
process P = [not has(tea)] (install(tea), 1).P
          + [has(tea) -> has(milk)] (install(milk), 1).P
          + (plain, 1).P;
init P;"]));
}

#[test]
fn dead_features() {
    assert_snapshot!(warnings(&[
        "feature tea, milk, lemon;
store {
    has(tea);
    tea requires milk;
    milk excludes lemon;
}",
        "tree { Bike mandatory [Wheels]; Wheels alternative [Summer, Winter, Slick]; }
store { Bike requires Summer; }",
        "feature old[12];
store { all f in old { not has(f) }; }",
    ]));
}

#[test]
fn constraints_on_actions_that_no_process_has() {
    assert_snapshot!(warnings(&["feature tea, milk;
store {
    do(pour_tae) -> has(tea);
    do(milk) -> has(tea);
    do(descale) -> has(tea);
    do(uninstall(tea)) -> has(milk);
    do(enter[5]) -> has(tea);
}
process P = (pour_tea, 1).P + (install(milk), 1).P + choose i in 0..2 { (enter[i], 1).P };
init P;"]));
}

#[test]
fn names_that_are_close_to_another() {
    assert_snapshot!(warnings(&["feature tea, euro;
store {
    has(tea) -> in(Europe);
    has(euro) -> in(Eurpoe);
}
process P = (pour_coffee, 1).P + (refill, 1).(pour_cofee, 1).(pour_coffee, 1).P;
init P;"]));
}

#[test]
fn prefixes_that_can_never_be_enabled() {
    assert_snapshot!(warnings(&[
        "feature tea, milk, gold { cost = 5 };
attribute gold { cost = 50 };
var x = 0;
store {
    cost <= 20;
    do(froth) -> has(milk);
}
process P = [x < 2] (count, 1, {x = x + 1}).P
          + [x > 2] (overflow, 1).P
          + [1 > 2] (absurd, 1).P
          + (idle, 0).P
          + (froth, 1).P
          + (ask(in(Europe)), 1).P
          + (uninstall(milk), 1).P
          + (replace(milk, tea), 1).P
          + (install(gold), 1).P;
init P;",
        "feature tea, coffee;
store { tea excludes coffee; }
init (install(tea), 1).(install(coffee), 1).0;",
    ]));
}

#[test]
fn faults_that_a_run_can_meet() {
    assert_snapshot!(warnings(&[
        "var x = 2;
process P = (down, x + 0.5, {x = x - 1}).P;
init P;",
        "var at = 0; var lit[3] = 0;
process P = (next, 1, {lit[at] = 1, at = at + 1}).P;
init P;",
        "var x = 0;
init (invert, 1, {x = 1 / x}).0;",
        "var at = 1; var lit[2] = 0;
process P = (set, 1, {lit[at] = 1, lit[0] = 2, at = 0}).P;
init P;",
    ]));
}

#[test]
fn what_is_never_used() {
    assert_snapshot!(warnings(&["const SPARE = 1;
param RATE = 1;
var forgotten = 0;
let helper(i) = i + 1;
process Ping = (ping, 1).Pong;
process Pong = (pong, 1).Ping;
init (a, 1).0;"]));
}

#[test]
fn odd_sets() {
    assert_snapshot!(warnings(&["feature tea, milk;
init choose f in [tea, milk, tea] { (install(f), 1).0 };
queries { eval E[ installed(tea) at n ] for n in 5..5; }"]));
}

#[test]
fn many_warnings_of_one_kind_are_counted() {
    let unused: String = (0..50).map(|n| format!("var x{n} = 0;\n")).collect();
    let report = report(&(unused + "init 0;"));
    assert_eq!(report.matches("warning").count(), 20);
    assert!(report.contains("(and 30 more like it)"), "{report}");
}

#[test]
fn sound_idioms_get_no_warning() {
    let models = [
        // A guard on an argument ends a recursion.
        "process Count(n) = [n < 3] (up, 1).Count(n + 1) + [n == 3] (stop, 1).0; init Count(0);",
        // Another value of the parameter would enable it.
        "param FAULTS = 0; process P = (work, 1).P + (fail, FAULTS).0; init P;",
        "param MOST = 0; var x = 0; process P = [x < MOST] (up, 1, {x = x + 1}).P; init P;",
        // A query alone reads the variable.
        "var x = 0; init (a, 1).0; queries { eval E[ s.rval(\"x + 1\") ]; }",
        // `entails` and `ask` say that the open world is meant.
        "feature a, b; store { a excludes b; }
         init (install(a), 1).[entails(not has(b))] (go, 1).(ask(not has(b)), 1).0;",
        // The fact can be taken back, so `b` is not dead.
        "feature a, b; store { has(a); a excludes b; } init (replace(a, b), 1).0;",
        // A loop's name is the action of each feature.
        "feature tea, milk; store { all f in features { do(f) -> has(f) }; }
         process P = choose f in features { (install(f), 1).P + (f, 1).P }; init P;",
        // The search is cut off before the guard holds.
        "var x = 0; process P = (up, 1, {x = x + 1}).P + [x > 1e6] (stop, 1).0; init P;",
    ];
    for model in models {
        assert_eq!(report(model), "", "{model}");
    }
}

#[test]
fn an_imported_file_may_hold_what_this_model_does_not_use() {
    let files = [
        ("model.pflan", "import \"parts.pflan\"; init Used;"),
        (
            "parts.pflan",
            "const N = 1; process Used = (a, 1).0; process Spare = 0;",
        ),
    ];
    assert_eq!(
        Compiled::with(&files, &Options::default(), Compiled::report),
        ""
    );
}

#[test]
fn rates_that_look_like_speeds() {
    let model = |rate: &str, more: &str| {
        report(&format!(
            "var broken = 0; process Unit = (fail, 1e-6, {{broken = broken + 1}}).(repair, {rate}, {{broken = broken - 1}}).Unit;
            init Unit || Unit; {more}"
        ))
    };
    let bounded = "queries { P[ F<=8760 broken == 2 ]; }";
    assert!(model("0.125", bounded).contains("add `time continuous;`"));
    assert_eq!(model("1", bounded), "");
    assert_eq!(model("0.125", "queries { P[ F broken == 2 ]; }"), "");
    assert_eq!(model("0.125", &format!("time continuous; {bounded}")), "");
}

#[test]
fn a_model_may_declare_the_words_of_time() {
    let model = "var time = 0; var integral = 1; const immediate = 2;
        init (sync, immediate, {time = time + integral}).0; queries { E[ integral - time at 1 ]; }";
    assert_eq!(report(model), "");
}

/// Each model with `N` for its size, and the same model as the warning's help would have it.
const PASSES: [(&str, &str); 8] = [
    (
        "var load = 0; process W(i) = (put[i], 1 / (1 + i + load), {load = load + 1}).W(i); init each i in 0..N { W(i) };",
        "var load = 0; process W(i) = (put[i], (1 + i) / (1 + load) + i * load, {load = load + 1}).W(i); init each i in 0..N { W(i) };",
    ),
    (
        "var p = 0; var q[600] = 1; process P = choose i in 0..N { [q[p + i] > 0] (go[i], 1, {p = i}).P }; init P;",
        "var p = 0; var q[600] = 1; process P = choose i in 0..N { [q[p] > 0] (go[i], 1, {p = i}).P }; init P;",
    ),
    (
        "var p = 0; process P = choose i in 0..N { [abs(p - i) <= 1] (go[i], 1, {p = i}).P }; init P;",
        "var p = 0; process P = choose i in 0..N { [p >= i - 1 and p <= i + 1] (go[i], 1, {p = i}).P }; init P;",
    ),
    (
        "var b[1024] = 0; process P = choose i in 0..N { [sum j in 0..1024 { b[j] } < 9] (go[i], 1, {b[i] = 1, b[i + 256] = 1, b[i + 512] = 1, b[i + 768] = 1}).P }; init P;",
        "var b = 0; process P = choose i in 0..N { [b < 9] (go[i], 1, {b = b + 1}).P }; init P;",
    ),
    (
        "process S = (get, 1).S; process W(i) = (get, 1 + i).W(i); init S |[get]| each i in 1..N { W(i) };",
        "var lock = 0; process W(i) = [lock == 0] (get, 1 + i, {lock = 1}).0; init each i in 0..N { W(i) };",
    ),
    (
        "var x = 0; process P = (a, 1, {x = x + 1}).P; init P; queries { P[ F<=9 x % (n + 2) == 1 ] for n in 0..N; }",
        "var x = 0; process P = (a, 1, {x = x + 1}).P; init P; queries { P[ F<=9 x % 7 == n ] for n in 0..N; }",
    ),
    (
        "process P = choose i in 0..N { (a[i], 1).P }; init P; queries { E[ total do(a[i]) at 9 ] for i in 0..N; }",
        "var c[N] = 0; process P = choose i in 0..N { (a[i], 1, {c[i] = c[i] + 1}).P }; init P; queries { E[ c[i] at 9 ] for i in 0..N; }",
    ),
    (
        "var q[N] = 0; init (a, 1, {q[0] = 1}).0; queries { Sum(i, c) = if steps >= 9 then c else #Sum(i, c + q[i]) fi; E[ Sum(i, 0) ] for i in 0..N; }",
        "var q = 0; init (a, 1, {q = 1}).0; queries { Sum(i, c) = if steps >= i then c else #Sum(i, c + q) fi; E[ Sum(i, 0) ] for i in 0..N; }",
    ),
];

#[test]
fn steps_that_cost_a_pass() {
    let sized = |model: &str, size: &str| model.replace('N', size).replace("; ", ";\n");
    let slow = PASSES.map(|(slow, _)| sized(slow, "256"));
    assert_snapshot!(warnings(&slow.each_ref().map(String::as_str)));
    for (slow, quick) in PASSES {
        assert_eq!(report(&sized(quick, "256")), "");
        assert_eq!(report(&sized(slow, "255")), "");
    }
}

#[test]
fn a_long_formula_in_a_goal_costs_a_pass_but_not_at_a_deadline() {
    let model =
        "var b[1024] = 0; var k = 0; process P = (a, 1, {b[k] = 1, k = (k + 1) % 1024}).P; init P;";
    let count = "sum j in 0..1024 { b[j] }";
    let asked = |query: String| report(&format!("{model} queries {{ {query}; }}"));
    assert!(asked(format!("P[ F<=9 {count} > 5 ]")).contains("1024 terms of this query"));
    assert_eq!(asked(format!("E[ {count} at 9 ]")), "");
}

#[test]
fn prefixes_share_one_test_of_a_feature_at_a_computed_index() {
    let model = "feature f[4000]; var k = 0;
        process P = choose i in 0..4000 { [not installed(f[k])] (install(f[i]), 1, {k = i}).P };
        init P; queries { E[ k at 3 ]; }";
    assert!(!report(model).contains("error"));
}
