//! What each form of property means. The values come from closed forms.

use std::fs;

use crate::{Model, assert_sampled, assert_says, assert_solved};

/// Each step advances with probability 1/2. At 2 it ends well or badly, and loops there for ever.
const WALK: &str = "dtmc
    module walk
        x : [0..4];
        [step] x<2 -> 0.5 : (x'=x+1) + 0.5 : true;
        [] x=2 -> 0.25 : (x'=3) + 0.75 : (x'=4);
        [] x>2 -> true;
    endmodule
    label \"good\" = x=3;
    rewards \"x\" true : x; endrewards
    rewards \"both\" true : 1; x=0 : 1; [step] x=1 : 10; endrewards";

/// It fails at rate 1, and is repaired at rate 2.
const UNIT: &str = "ctmc
    module unit
        down : bool;
        [fail] !down -> 1 : (down'=true);
        [] down -> 2 : (down'=false);
    endmodule
    rewards \"cost\" down : 3; [fail] true : 5; endrewards";

#[test]
fn a_dtmc_takes_every_kind_of_bound() {
    Model::new(WALK).answers(&[
        ("P=? [ F \"good\" ]", 0.25),
        ("P=? [ F<=2 x=1 ]", 0.75),
        ("P=? [ F<2 x=1 ]", 0.5),
        ("P=? [ F=2 x=1 ]", 0.5),
        ("P=? [ F[3,3] x=1 ]", 0.375),
        ("P=? [ F>=2 x=0 ]", 0.25),
        ("P=? [ F>2 x=0 ]", 0.125),
        ("P=? [ F>=5 x=3 ]", 0.25),
        ("P=? [ x=0 U[2,3] x=1 ]", 0.375),
        ("P=? [ x=0 U>=2 x=1 ]", 0.5),
        ("P=? [ G<=2 x<2 ]", 0.75),
        ("P=? [ G[1,2] x=1 ]", 0.25),
        ("P=? [ G x!=4 ]", 0.25),
        ("P=? [ G>=2 x>0 ]", 0.75),
        ("P=? [ X x=1 ]", 0.5),
    ]);
}

#[test]
fn negation_weak_until_and_release_are_read() {
    Model::new(WALK).answers(&[
        ("P=? [ !(F \"good\") ]", 0.75),
        ("P=? [ !(G<=2 x<2) ]", 0.25),
        ("P=? [ !(X x=2) ]", 1.0),
        ("P=? [ !(x=0 U<=2 x=1) ]", 0.25),
        ("P=? [ x=0 W<=2 x=1 ]", 1.0),
        ("P=? [ x!=4 W false ]", 0.25),
        ("P=? [ !(x<3 W x=3) ]", 0.75),
        ("P=? [ x=2 R x<2 ]", 0.0),
        ("P=? [ x=2 R x<3 ]", 1.0),
    ]);
}

#[test]
fn rewards_of_a_dtmc_count_the_first_state_and_not_the_last() {
    Model::new(WALK).answers(&[
        ("R=? [ F x=2 ]", 2.0),
        ("R=? [ F x=0 ]", 0.0),
        ("R=? [ C<=2 ]", 0.5),
        ("R=? [ I=2 ]", 1.0),
        ("R{\"both\"}=? [ F x=2 ]", 26.0),
        ("R{\"both\"}=? [ C<=2 ]", 8.5),
        ("R{\"both\"}=? [ I=1 ]", 1.5),
        ("Tmax=? [ F x>2 ]", 5.0),
    ]);
    Model::new(WALK).solves(&[("R=? [ S ]", 3.75), ("S=? [ \"good\" ]", 0.25)]);
}

#[test]
fn a_reward_is_infinite_if_its_goal_can_be_missed() {
    Model::new(WALK).answers(&[("R=? [ F \"good\" ]", f64::INFINITY)]);
    let stuck = "ctmc module m x : [0..2]; [] x=0 -> 1 : (x'=1) + 1 : (x'=2); endmodule";
    Model::new(stuck).answers(&[("T=? [ F x=1 ]", f64::INFINITY), ("T=? [ F x>0 ]", 0.5)]);
    let seldom = "dtmc module m x : [0..2]; [] x=0 -> 1e-30 : (x'=1) + 1 : (x'=2); endmodule
        rewards false : 1; endrewards";
    Model::new(seldom).solves(&[("R=? [ F x=2 ]", f64::INFINITY)]);
}

#[test]
fn a_ctmc_weighs_states_by_time() {
    let down_at = |time: f64| (1.0 - (-3.0 * time).exp()) / 3.0;
    let time_down = (1.0 - down_at(1.0)) / 3.0;
    let stays_up = |time: f64| (-time).exp();
    Model::new(UNIT).answers(&[
        ("P=? [ F<=1 down ]", 1.0 - stays_up(1.0)),
        ("P=? [ F<1/2 down ]", 1.0 - stays_up(0.5)),
        ("P=? [ F=1 down ]", down_at(1.0)),
        ("P=? [ !down U[1,2] down ]", stays_up(1.0) - stays_up(2.0)),
        ("P=? [ !down U>=1 down ]", stays_up(1.0)),
        ("P=? [ F>1 down ]", 1.0),
        ("P=? [ G[1,2] !down ]", (1.0 - down_at(1.0)) * stays_up(1.0)),
        ("R=? [ I=1 ]", 3.0 * down_at(1.0)),
        ("R=? [ C<=1 ]", 3.0 * time_down + 5.0 * (1.0 - time_down)),
        ("R=? [ F down ]", 5.0),
        ("S=? [ down ]", 1.0 / 3.0),
        ("R=? [ S ]", 13.0 / 3.0),
    ]);
}

#[test]
fn a_strict_bound_leaves_out_time_zero() {
    let model = Model::new(UNIT);
    model.answers(&[
        ("P=? [ down U>=0 !down ]", 1.0),
        ("P=? [ down U>0 !down ]", 0.0),
    ]);
    assert_says(
        &model.complaint("run", "P=? [ F<0 down ]", ""),
        &["no moment lies before 0"],
    );
}

#[test]
fn an_unbounded_property_ends_in_a_cycle_of_final_states() {
    let model = Model::new(
        "dtmc module m x : [0..3];
            [] x=0 -> 0.3 : (x'=1) + 0.7 : (x'=2);
            [] x>1 -> (x'=5-x);
        endmodule",
    );
    model.answers(&[("P=? [ F x=1 ]", 0.3), ("P=? [ G x!=1 ]", 0.7)]);
}

#[test]
fn a_probability_too_small_for_floats_is_not_taken_for_0() {
    let model =
        Model::new("dtmc module m x : [0..1]; [] x=0 -> 0.5 : (x'=1) + 0.5 : true; endmodule");
    let verdict = |property| {
        let mut job = model.command("run", property, "--engine exact --format json");
        let report: serde_json::Value =
            serde_json::from_slice(&job.output().unwrap().stdout).unwrap();
        report["results"][0]["verdict"].clone()
    };
    assert_eq!(verdict("P<=0 [ G<=900 x=0 ]"), "false");
    assert_eq!(verdict("P<=0 [ G<=1100 x=0 ]"), "undecided");
    assert_eq!(verdict("P>=1 [ F<=1100 x=1 ]"), "undecided");
}

#[test]
fn a_loop_beside_a_move_is_no_final_state() {
    let model = Model::new(
        "dtmc module m x : [0..1]; [] true -> true; [tick] x=0 -> (x'=0); endmodule
        module n y : [0..2]; [tick] y=0 -> (y'=y); [tick] y<2 -> (y'=y+1); endmodule",
    );
    model.answers(&[("P=? [ F y=2 ]", 1.0), ("P=? [ F<=1 y=1 ]", 1.0 / 3.0)]);
}

#[test]
fn a_properties_file_has_names_constants_labels_and_thresholds() {
    let model = Model::named("walk.pm", WALK);
    let file = model.folder.path().join("walk.props");
    let text = "// Comments stay out of the results.
        const int k; const double unused; const int later = 2 * k;
        label \"near\" = x>=limit; const limit = 1;
        \"soon\": P=? [ F<=later (\"near\") ] // no semicolon
        \"sure\": P>=1 [ F x>2 ];
        P<0.2 [ F \"good\" ]";
    fs::write(&file, text).unwrap();
    let options = format!("-q {} --set k=1 --engine exact", file.display());
    let [soon, sure, seldom] = &model.results("", &options)[..] else {
        panic!("there must be three results");
    };
    assert_solved(soon, 0.75, 1e-6);
    assert_eq!(soon["name"], "soon");
    assert_eq!(soon["query"], "P=? [ F<=later (\"near\") ]");
    assert_eq!([&sure["verdict"], &seldom["verdict"]], ["true", "false"]);
}

#[test]
fn pflans_own_queries_can_be_asked_of_a_prism_model() {
    let model = Model::new(WALK);
    let results = model.results(
        "E[ total do(step) when good or x == 4 ]",
        "--alpha 1e-4 --runs 4096",
    );
    assert_sampled(&results[0], 4.0);
    let quantile = &model.results("Q(0.9)[ steps when x == 1 ]", "--runs 4096")[0];
    assert_eq!(quantile["mean"], 4.0);
    let complaint = model.complaint("run", "E [ F x=1 ]", "");
    assert_says(&complaint, &["`E` and `A` of CTL are not supported"]);
}

#[test]
fn a_label_hides_no_word_of_pflans_queries() {
    let model =
        Model::new("ctmc module m x : [0..3]; [] x<3 -> (x'=x+1); endmodule label \"time\" = x=3;");
    model.solves(&[("E[ time when x == 3 ]", 3.0)]);
    model.solves(&[("T=? [ F \"time\" ]", 3.0)]);
}
