//! Rare events by splitting, against answers that are known.

use pflan::{Method, Settings};

use crate::support::compile;
use crate::{
    ESTIMATES, LEAST_COVERED, assert_holds, assert_reproducible, case, run_file, run_text,
    stated_answers,
};

const WALK: &str = "param DOWN = 2; var x = 1;
    process Walk = [x > 0 and x < 12] (up, 1, {x = x + 1}).Walk + [x > 0 and x < 12] (down, DOWN, {x = x - 1}).Walk;
    init Walk;";

/// The intervals are four standard errors either side, and yet within 25% of the answers.
#[track_caller]
fn assert_meets(name: &str, answers: &[f64]) {
    let options = "--backend interpreter --rare --seed 1 --alpha 1e-4 --relative 0.5 --format json";
    let results = run_file(&case(name), options).expect(0).results();
    for (result, &exact) in results.iter().zip(answers) {
        assert_eq!(
            (&result["method"], &result["sound"]),
            (&"splitting".into(), &false.into())
        );
        assert_holds(result, exact);
    }
    assert!(results.len() >= answers.len());
}

/// A test for each model of `tests/cases/rare`, which has its answers after `// =`.
macro_rules! cases {
    ($($test:ident: $name:literal,)*) => {$(
        #[test]
        fn $test() {
            let name = concat!("rare/", $name);
            assert_meets(name, &stated_answers(name));
        }
    )*};
}

cases! {
    a_flag_leads_back_to_the_guards_before_it: "alarm",
    queries_may_read_the_clock: "clock",
    steps_go_on_in_a_deadlock: "deadlock",
    a_deadline_in_steps_can_be_what_is_rare: "drift",
    a_deadline_in_time_can_be_what_is_rare: "hurry",
    progress_may_lie_in_the_control_alone: "locks",
    a_count_of_failed_parts_is_seen_through: "pairs",
    no_failure_mode_hides_another: "modes",
    windows_in_steps_and_final_loops_are_served: "ruin",
    each_group_has_its_own_probability: "products",
    an_until_can_be_missed: "tandem",
    progress_before_a_window_counts: "window",
    unlike_ways_through_one_array_are_all_seen: "buffers",
    a_flag_that_was_set_before_a_window_keeps_its_ways: "latch",
    a_flag_in_a_window_stays_with_the_way_that_set_it: "spill",
    rare_moves_are_seen_before_a_window: "standby",
    parts_that_do_not_matter_hide_no_way: "bystanders",
}

#[test]
fn a_walk_and_a_plant_need_no_levels() {
    assert_meets("analyses/rare-walk", &[1.0 / 1_099_511_627_775.0]);
    assert_meets("analyses/rare-plant", &[5.428_300_969e-7]);
}

#[test]
fn both_back_ends_give_the_same_bits() {
    // The first query looks ahead and the others step the machine.
    let [native, interpreted] = ["native", "interpreter"].map(|backend| {
        let options = format!("--backend {backend} --rare --seed 1 --runs 8 --format json");
        run_file(&case("rare/deadlock"), &options)
            .expect(0)
            .results()
    });
    assert_eq!(native, interpreted);
}

#[test]
fn threads_ranks_and_checkpoints_change_no_bit() {
    let simulator = compile(case("rare/products"), &["--backend", "interpreter"]);
    assert_reproducible(&simulator, "--rare");
}

#[test]
fn other_queries_are_sampled_as_without_it() {
    let queries = "eval P[ F x == 12 ]; eval E[ x at 1 ]; eval P[ G x < 3 ];";
    let job = run_text(
        WALK,
        queries,
        "--rare --delta 0.0001,0.1,0.1 --alpha 1e-4 --format json",
    );
    let results = job.expect(0).results();
    for (result, exact) in results.iter().zip([1.0 / 4095.0, 2.0 / 3.0, 6.0 / 7.0]) {
        assert_holds(result, exact);
    }
    let methods = results
        .iter()
        .map(|result| result["method"].as_str().unwrap());
    assert!(methods.eq(["splitting", "anytime", "clopper-pearson"]));
}

#[test]
fn assertions_sweeps_and_comparisons_are_served() {
    run_text(WALK, "assert P[ F x == 12 ] < 1e-3;", "--rare").expect(0);
    run_text(WALK, "assert P[ F x == 12 ] < 1e-4;", "--rare").expect(4);
    let (query, options) = (
        "eval P[ F x == 12 ];",
        "--rare --alpha 1e-4 --relative 0.5 --format json",
    );
    let exact = [1.0 / 4095.0, 2.0 / 531_440.0];
    let swept = run_text(WALK, query, &format!("{options} --set DOWN=2,3")).expect(0);
    (0..2).for_each(|point| assert_holds(&swept.results()[point], exact[point]));
    let compared = run_text(WALK, query, &format!("{options} --compare DOWN=2,3")).expect(0);
    assert_holds(&compared.json()["differences"][0], exact[1] - exact[0]);
}

#[test]
fn an_event_that_is_never_reached_has_no_interval() {
    let query = "eval P[ F x == 2.5 ];";
    let result = &run_text(WALK, query, "--rare --format json")
        .expect(3)
        .results()[0];
    assert!(
        ["mean", "low", "high"]
            .iter()
            .all(|field| result[field].is_null()),
        "{result}"
    );
    assert!(
        run_text(WALK, query, "--rare")
            .stdout
            .contains("not reached")
    );
}

#[test]
fn a_state_that_lasts_no_time_is_never_read_at_a_time() {
    let model = "time continuous; var up[2] = 1; var current = 2;
        init (boot, immediate, {current = 0}).(fail, 1e-3, {up[0] = 0, current = -1})
            .(switch, immediate, {current = 1}).(fail, 1e-3, {up[1] = 0}).0;";
    let queries = "eval E[ up[current] == 0 at 100 ]; eval E[ current == 0 or current == 2 at 0 ];
        eval E[ current == 2 at 0 ] delta 0.1;";
    let job = run_text(model, queries, "--rare --alpha 1e-4 --format json");
    let results = job.expect(0).results();
    assert_holds(&results[0], 1.0 - 1.1 * (-0.1f64).exp());
    assert_eq!(
        [1, 2].map(|query| results[query]["mean"].as_f64()),
        [Some(1.0), Some(0.0)]
    );
}

#[test]
fn runs_at_the_step_limit_leave_no_mean() {
    let job = run_text(
        WALK,
        "eval P[ F x == 12 ];",
        "--rare --max-steps 20 --format json",
    );
    let result = &job.expect(3).results()[0];
    assert!(
        result["mean"].is_null() && result["undecided"] != 0,
        "{result}"
    );
}

#[test]
fn what_cannot_be_split_is_refused_with_the_reason() {
    run_text(WALK, "eval E[ x at 3 ] levels x;", "").complains_of("`levels` serves only");
    let changing = "feature f; var x = 0;
        process P = (install(f), 1).P + (uninstall(f), 1).P + (up, 1, {x = x + 1}).P; init P;";
    run_text(changing, "eval P[ F<=5 x == 5 ] by f;", "--rare").complains_of("after `by`");
    let faulty = WALK.replace("(up, 1,", "(up, 6.5 - x,");
    run_text(&faulty, "eval P[ F x == 12 ];", "--rare").complains_of("is negative");
}

#[test]
fn plain_sampling_points_to_splitting_when_it_sees_few_hits() {
    let mentions_it = |query| {
        let job = run_text(WALK, query, "--runs 4096").expect(0);
        (job.stdout + &job.stderr).contains("--rare or --engine exact")
    };
    assert!(mentions_it("eval P[ F x == 12 ];"));
    assert!(!mentions_it("eval P[ F x == 4 ];"));
    assert!(!mentions_it("eval P[ F<=n x == 4 ] for n in 0..9;"));
}

mod walk {
    pflan::pflan! {
        var x = 1;
        process Walk = [x > 0 and x < 8] (up, 1, {x = x + 1}).Walk + [x > 0 and x < 8] (down, 2, {x = x - 1}).Walk;
        init Walk;
        queries {
            eval P[ F x == 8 ];
            // Reading `steps` keeps these runs from looking ahead.
            eval P[ F x == 8 and steps > 1 ] levels x;
        }
    }
}

#[test]
fn intervals_cover_as_often_as_they_promise() {
    let mut covered = [0; 2];
    for seed in 0..ESTIMATES {
        // A wide interval ends near the fewest repetitions, where coverage is at most risk.
        let settings = Settings::new().rare(true).relative(0.5).alpha(0.1);
        let settings = settings.seed(seed).threads(1);
        let results = walk::Model::default().run_queries(&settings).unwrap();
        for (estimate, covered) in results.estimates().iter().zip(&mut covered) {
            let interval = estimate.interval().unwrap();
            assert_eq!(estimate.method(), Method::Splitting);
            assert!(estimate.runs() >= 64 && interval.width() <= 0.5 * interval.low());
            *covered += u32::from(interval.contains(1.0 / 255.0));
        }
    }
    assert!(
        covered.iter().all(|&count| count >= LEAST_COVERED),
        "{covered:?}"
    );
}
