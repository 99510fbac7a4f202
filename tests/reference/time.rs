//! Continuous time and synchronisation, on models whose answers were worked out by hand.

use std::path::Path;

use serde_json::Value as Json;

use crate::batch::check_all;
use crate::program::pflanc;
use crate::stated::stated_answers;

/// All intervals of a right job hold, but for one seed in a million.
const JOB: &str = "--runs 20000 --min-runs 100 --alpha 1e-6 --simultaneous --seed 1 --format json";

fn run(model: &str, options: &str) -> Result<String, String> {
    pflanc(
        model,
        &Vec::from_iter(["run"].into_iter().chain(options.split_whitespace())),
    )
}

fn misses(model: &str, engines: &[&str]) -> Option<String> {
    let mut problems = String::new();
    for engine in engines {
        let report: Json = match run(model, &format!("{JOB} --engine {engine}")) {
            Ok(report) => serde_json::from_str(&report).unwrap(),
            Err(failure) => return Some(format!("{model}\n{engine}: {failure}")),
        };
        let (results, stated) = (report["results"].as_array().unwrap(), stated_answers(model));
        assert_eq!(results.len(), stated.len());
        for (result, answer) in results.iter().zip(stated) {
            let [low, high] = ["low", "high"].map(|end| result[end].as_f64().unwrap());
            if !(low - 1e-12..=high + 1e-12).contains(&answer) {
                problems += &format!("{engine}: {result} is not {answer}\n");
            }
        }
    }
    (!problems.is_empty()).then(|| format!("{model}\n{problems}"))
}

#[track_caller]
fn assert_answers(model: &str) {
    assert_eq!(misses(model, &["table", "direct"]), None);
}

#[track_caller]
fn assert_says(printed: Result<String, String>, words: &str) {
    let (Ok(text) | Err(text)) = printed;
    assert!(text.contains(words), "no `{words}` in\n{text}");
}

#[test]
fn the_cases_have_their_stated_answers() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases/time");
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    check_all(Vec::from_iter(paths).into_iter(), |path| {
        misses(&std::fs::read_to_string(path).unwrap(), &["auto", "direct"])
    });
}

#[test]
fn an_action_holds_only_at_its_instant() {
    assert_answers(
        "time continuous; var x = 0;
        init (start, immediate).(set, 2, {x = 1}).(end, 1, {x = 2}).0;
        queries {
            E[ do(start) at 0 ];                          // = 1
            E[ do(start) at 1e-9 ];                       // = 0
            E[ integral do(set) at 5 ];                   // = 0
            E[ time when x == 1 and not do(set) ];        // = 1/2
            P[ x == 0 or do(set) U x == 2 ];              // = 0
            P[ F[1, 1] do(set) ];                         // = 0
            E[ (not do(end) since do(set)) at 1 ];        // = 0.46508831587
            E[ time at 1 ] delta 1;                       // = 0.42590290957
            E[ steps at 1000 ];                           // = 3
            P[ F steps == 4 ];                            // = 0
        }",
    );
}

#[test]
fn a_rate_is_not_read_while_an_immediate_move_is_enabled() {
    for bystanders in [0, 60] {
        assert_answers(&format!(
            "time continuous; var life = 0;
            process Set = (short, immediate(3), {{life = 1}}).0 + (long, immediate, {{life = 5}}).0;
            init Set || (fail, 1 / life).0 || each i in 0..{bystanders} {{ (wait[i], 0).0 }};
            queries {{
                E[ time when do(fail) ];               // = 2
                E[ integral 1 / life when do(fail) ];  // = 1
                P[ F<=0 life == 0 ];                   // = 1
            }}"
        ));
    }
}

#[test]
fn immediate_moves_that_are_all_refused_let_time_go_on() {
    let model = "time continuous; feature part[300] { n = 1 }; var room = 2;
        store { n <= room; }
        process Fit = choose f in part { [not installed(f)] (install(f), immediate).Fit };
        init Fit || (widen, 0.5, {room = 5}).0;
        queries {
            E[ n at 0 ];              // = 2
            E[ time when n == 5 ];    // = 2
        }";
    let report = run(
        model,
        "--runs 1000 --min-runs 100 --alpha 1e-6 --seed 1 --format json",
    )
    .unwrap();
    let report: Json = serde_json::from_str(&report).unwrap();
    assert_eq!(report["results"][0]["mean"], 2.0);
    let [low, high] = ["low", "high"].map(|end| report["results"][1][end].as_f64().unwrap());
    assert!((low..=high).contains(&2.0), "{report}");
}

#[test]
fn an_integral_in_steps_goes_on_in_a_deadlock() {
    assert_answers(
        "var x = 3; init (a, 1, {x = 0.5}).(b, 1, {x = 2}).0;
        queries {
            E[ integral x at 0 ];                     // = 0
            E[ integral x at 1000 ];                  // = 1999.5
            E[ integral do(b) + steps at 5 ];         // = 11
            E[ integral x when steps == 4 ];          // = 7.5
            E[ integral 1 / (x - 2) when x == 2 ];    // = 1/3
            P[ G[1, 1] x < 1 ];                       // = 1
        }",
    );
}

#[test]
fn many_sides_are_never_listed() {
    let model = "var hit[60] = 0;
        process Unit(i) = (shock, 1, {hit[i] = 1}).0 + (shock, 3).0;
        init each i in 0..60 sync [shock] { Unit(i) };
        queries { E[ sum i in 0..60 { hit[i] } at 1 ];    // = 15
        }";
    assert_eq!(misses(model, &["auto"]), None);
    assert_says(run(model, "--trace 0"), "Unit(7) and 52 more: shock");
}

#[test]
fn the_store_judges_a_joint_move_as_a_whole() {
    // Either update alone would break the constraint.
    assert_answers(
        "var here = 1; var there = 0; store { here + there == 1; }
        init (pass, 1, {here = 0}).0 |[pass]| ((pass, 1, {there = 1}).0 + (pass, 9).0);
        queries { E[ there at 1 ];    // = 1
        }",
    );
    // With 4 sides the combinations are tested at once, and with 8 after they are drawn. One in 256
    // passes there, or none.
    for (sides, least, time) in [(4, 4, "16"), (8, 8, "256"), (8, 1, "256/255")] {
        assert_answers(&format!(
            "time continuous; var hit[{sides}] = 0; var done = 0;
            store {{ done -> sum i in 0..{sides} {{ hit[i] }} >= {least}; }}
            process Unit(i) = (go, 0.5, {{hit[i] = 1, done = 1}}).0 + (go, 0.5, {{done = 1}}).0;
            init each i in 0..{sides} sync [go] {{ Unit(i) }};
            queries {{ E[ time when done ];    // = {time}
            }}"
        ));
    }
}

#[test]
fn sides_may_give_a_variable_only_one_value() {
    let model = |value| {
        format!(
            "var x = 1; init (a, 1, {{x = x + 1}}).0 |[a]| (a, 1, {{x = {value}}}).0;
            queries {{ E[ x at 1 ];    // = 2
            }}"
        )
    };
    assert_answers(&model(2));
    for engine in ["table", "direct"] {
        assert_says(
            run(&model(3), &format!("--engine {engine}")),
            "give one variable different values",
        );
    }
}

#[test]
fn a_trace_shows_times_and_names_the_side_that_blocks() {
    let model = "time continuous;
        process Sensor = (send, 3).(send, 3).Sensor;
        process Hub = (send, 2).0;
        init Sensor |[send]| Hub;
        queries { E[ time when deadlock ]; }";
    for engine in ["table", "direct"] {
        let trace = run(
            model,
            &format!("--trace 0 --seed 1 --engine {engine} --format json"),
        )
        .unwrap();
        let events = serde_json::from_str::<Json>(&trace).unwrap()["events"].take();
        assert_eq!(events[1]["process"], "Sensor, Hub");
        assert_eq!(events[1]["time"], events[2]["value"]);
        if engine == "table" {
            // Recorded on one machine: every other must give the same bits.
            assert_eq!(events[1]["time"], 0.172_924_697_386_706_43);
        }
        let reason = events[3]["blocked"][0]["reason"].as_str().unwrap();
        assert!(
            reason.contains("the side `Hub`") && reason.ends_with("has finished"),
            "{reason}"
        );
    }
}

#[test]
fn time_that_stands_still_is_told_apart_from_a_long_run() {
    for engine in ["table", "direct"] {
        let notes = |process: &str, query: &str| {
            let model = format!(
                "time continuous; var n = 1; process P = {process}; init (a, 1).P + (b, 1, {{n = 0}}).0;
                queries {{ {query}; }}"
            );
            run(
                &model,
                &format!("--runs 20 --max-steps 2000 --seed 1 --engine {engine}"),
            )
            .unwrap_err()
        };
        let spins = "(spin, immediate).P + [n < 0] (stop, 1, {n = 0}).0";
        assert!(notes(spins, "E[ n at 100 ]").contains("time stood still"));
        assert!(
            notes("(spin, immediate, {n = n + 1}).P", "P[ F n == 0 ]").contains("time stood still")
        );
        assert!(
            notes("(rush, n * n, {n = n + 1}).P", "E[ n at 100 ]").contains("time stood still")
        );
        let long = notes("(tick, 1000).P", "E[ n at 100 ]");
        assert!(
            long.contains("--max-steps") && !long.contains("stood still"),
            "{long}"
        );
    }
}

#[test]
fn the_clock_changes_no_step() {
    // The fraction keeps both jobs out of lanes.
    let model = |more: &str| {
        format!(
            "time continuous; var x = 0; process P = (up, 2, {{x = x + 0.5}}).P + (stop, 1).0; init P;
            queries {{ E[ x when deadlock ]; {more} }}"
        )
    };
    let first = |model: String| {
        let report = run(&model, "--runs 500 --seed 1 --engine direct --format json").unwrap();
        serde_json::from_str::<Json>(&report).unwrap()["results"][0]["mean"].take()
    };
    assert_eq!(first(model("")), first(model("E[ integral x at 0.7 ];")));
}

#[test]
fn the_suffix_narrows_bounds_and_is_checked() {
    let model = |suffix: &str| {
        format!(
            "param T = 10; var x = 0; store {{ x <= 1e9; }}
            process Count = (a, 1, {{x = x + 1}}).Count + (b, 1).Count; init Count;
            queries {{ E[ x at T ] {suffix};    // = 5
            }}"
        )
    };
    let report = run(
        &model("bounds 0:T"),
        "--seed 1 --bounds 3:4 --max-runs 200000 --format json",
    )
    .unwrap();
    let result = serde_json::from_str::<Json>(&report).unwrap()["results"][0].take();
    assert_eq!(
        (&result["method"], &result["sound"]),
        (&"anytime".into(), &true.into())
    );
    assert_says(
        run(&model("bounds 0:9"), "--seed 1"),
        "has the value 10, which lies outside the bounds 0:9",
    );
}
