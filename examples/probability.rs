//! A `#[test]` that asserts a probability.
//!
//! `cargo test --example probability`

pflan::pflan! {
    // Each try gets through with a probability of 0.8.
    const TRIES = 3;
    var lost = 0;
    process Send = [lost < TRIES] (deliver, 4).0
        + [lost < TRIES] (lose, 1, { lost = lost + 1 }).Send;
    init Send;
}

fn delivery() -> Result<pflan::Estimate, pflan::Error> {
    // With a seed, the test has the same outcome every time.
    let settings = pflan::Settings::new().alpha(0.001).delta(0.002).seed(1);
    Model::default().estimate_when(
        |state| state.is_deadlocked(),
        |state| state.last_action() == Some(Action::Deliver),
        &settings,
    )
}

fn main() -> Result<(), pflan::Error> {
    if let Some(interval) = delivery()?.interval() {
        println!("A message arrives with a probability in {interval:.4}.");
    }
    Ok(())
}

#[test]
fn more_than_99_percent_of_messages_arrive() -> Result<(), pflan::Error> {
    let interval = delivery()?
        .interval()
        .expect("a probability has an interval");
    assert!(interval.low() > 0.99, "{interval}");
    assert!(interval.contains(1.0 - 0.2 * 0.2 * 0.2), "{interval}");
    Ok(())
}
