//! Seeded runs as iterators.

use pflan::{Error, Settings, State};

use crate::pump::{Action, Feature, Model};

fn states(seed: u64, number: u64) -> Vec<State<Model>> {
    let run = Model::default().run(seed, number);
    run.collect::<Result<_, _>>().unwrap()
}

#[test]
fn a_run_goes_from_the_initial_state_to_a_deadlock() {
    for number in 0..100 {
        let states = states(1, number);
        assert_eq!(states[0], Model::default().initial_state().unwrap());
        for (step, state) in states.iter().enumerate() {
            assert_eq!(state.steps(), step as u64);
            assert_eq!(state.is_deadlocked(), step == states.len() - 1);
        }

        let strokes = (states.last().unwrap().value(Model::LITRES) / 2.0) as usize;
        let mut expected = vec![Action::Work; strokes];
        expected.push(Action::Fail);
        expected.extend((strokes > 0).then_some(Action::Install(Feature::Alarm)));
        assert!(states.iter().filter_map(State::last_action).eq(expected));
    }
}

#[test]
fn a_run_follows_from_its_seed_and_number() {
    let lengths = |seed| Vec::from_iter((0..50).map(|number| states(seed, number).len()));
    assert_eq!(lengths(7), lengths(7));
    assert_ne!(lengths(7), lengths(8));
}

#[test]
fn a_closure_sees_the_same_runs() -> Result<(), Error> {
    let total: usize = (0..64).map(|number| states(5, number).len()).sum();
    let settings = Settings::new().seed(5).runs(64);
    let length = Model::default().estimate_over(|states| states.count(), &settings)?;
    assert_eq!(length.mean(), Some(total as f64 / 64.0));
    Ok(())
}

#[test]
fn a_run_ends_with_its_fault() {
    pflan::pflan! {
        var left = 2;
        var share = 0;
        process Deal = (deal, 1, { left = left - 1, share = 6 / left }).Deal;
        init Deal;
    }

    let mut run = Model::default().run(3, 4);
    for share in [0.0, 3.0, 6.0] {
        assert_eq!(run.next().unwrap().unwrap().value(Model::SHARE), share);
    }
    let error = run.next().unwrap().unwrap_err();
    assert!(matches!(
        error,
        Error::Fault {
            seed: 3,
            run: 4,
            ..
        }
    ));
    assert!(error.to_string().contains("share"), "{error}");
    assert!(run.next().is_none());
}
